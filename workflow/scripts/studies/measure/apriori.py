"""Study 2: measures the error and the best approximation error, on uniform meshes."""

from itertools import product
from typing import Any

import aug_firedrake as af
from workflow.scripts.common import begin, save
from workflow.scripts.studies.study_problems import LAYOUTS, METHODS, solve

CASES = (("Kellogg", "mixed"), ("quadrant", "mixed"), ("inclusion", "dirichlet"))
CONTRASTS = (1e1, 1e2, 1e4, 1e6, 1e8)
REFINEMENTS = (2, 4, 6, 8)

snakemake: Any
begin(snakemake)
rows = []
for (layout, bc), contrast, method in product(CASES, CONTRASTS, METHODS):
    problem = LAYOUTS[layout](contrast, bc)
    options: dict[str, Any] = {"method": method, "element": "rt0"}
    history = solve(problem, marking="uniform", tol=0, max_steps=max(REFINEMENTS), **options).history
    for step in REFINEMENTS:
        best, error = (af.best_approximation_error(problem, refinements=step, **options), history[step]["error"])
        rows.append({"layout": layout, "bc": bc, "contrast": contrast, "method": method, "h": history[step]["h_min"]})
        rows[-1] |= {"error": error, "best": best, "ratio": error / best}
        print(rows[-1])
save(snakemake.output[0], rows)
