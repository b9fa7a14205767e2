"""Study 6: measures the error, the dofs and the time for every element pair, with both augmented methods."""

from itertools import accumulate, product
from math import hypot
from typing import Any

import aug_firedrake as af
from workflow.scripts.common import begin, column, save
from workflow.scripts.studies.study_problems import checkerboard_3d, solve

snakemake: Any
begin(snakemake)
PROBLEMS: dict[str, tuple[af.Problem, dict[str, Any]]] = {
    "3D": (checkerboard_3d(1000), {"bulk": 0.5, "max_dofs": 100_000}),
    "2D": (af.kellogg_problem(0.5, "dirichlet"), {"bulk": 0.3, "max_dofs": 30_000}),
}

rows = []
for name, method, element in product(PROBLEMS, ("aug-h", "aug"), ("rt0", "bdm1", "rt1", "bdm2", "rt2")):
    problem, limits = PROBLEMS[name]
    options: dict[str, Any] = {"method": method, "element": element, "tol": 0}
    solve(problem, max_steps=0, **options)  # Compiling the kernels is not timed.
    history = solve(problem, progress=True, **options, **limits).history
    for row, seconds in zip(history, accumulate(column(history, "seconds")), strict=True):
        rows.append({"problem": name, "method": method, "element": element, "seconds": seconds})
        rows[-1] |= {key: row[key] for key in ("dofs", "error", "effectivity")}
        # The methods' norms differ in the divergence term, so they are compared without it.
        rows[-1]["energy_error"] = hypot(row["error_flux"], row["error_gradient"])
save(snakemake.output[0], rows)
