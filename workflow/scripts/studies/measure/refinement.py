"""Study 7: runs Kellogg's problem with the paper's stated marking, refined by bisection and by Netgen."""

from itertools import product
from typing import Any

import numpy as np

import aug_firedrake as af
from workflow.scripts.common import begin, column, rate, save
from workflow.scripts.studies.study_problems import solve

GAMMAS = (0.5, 0.2, 0.15, 0.1)
METHODS = ("aug", "aug-h", "ls")
DOFS = 10_000

snakemake: Any
begin(snakemake)
rows = []
for refinement, bc, method, gamma in product(("bisection", "netgen"), ("dirichlet", "mixed"), METHODS, GAMMAS):
    options: dict[str, Any] = {"method": method, "refinement": refinement}
    result = solve(af.kellogg_problem(gamma, bc), element="rt0", tol=0, max_dofs=DOFS, **options)
    assert result.summary["stop_reason"] == "max_dofs"
    history = result.history
    rows.append({"bc": bc, "gamma": gamma, **options, "contrast": af.kellogg_parameters(gamma)[3], "dofs": DOFS})
    rows[-1] |= {"steps": history[-1]["step"], "rate": rate(history, "error")}
    for key in ("relative", "effectivity"):  # Interpolate between the two steps on either side of DOFS.
        rows[-1][key] = np.interp(np.log(DOFS), np.log(column(history, "dofs")), column(history, key))
    print(rows[-1])
save(snakemake.output[0], rows)
