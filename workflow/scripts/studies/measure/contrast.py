"""Study 1: measures the effectivity up to contrast 1e8. As γ → 0 no tolerance is reached, so runs stop at one size."""

from itertools import product
from typing import Any

import numpy as np

from workflow.scripts.common import begin, column, save
from workflow.scripts.studies.study_problems import LAYOUTS, METHODS, solve

CONTRASTS = (1.0, 2.0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e8)
DOFS = 4000

snakemake: Any
begin(snakemake)
rows = []
for layout, bc, contrast, method in product(LAYOUTS, ("dirichlet", "mixed"), CONTRASTS, (*METHODS, "aug-inf")):
    if contrast == 1 and layout != "inclusion":
        continue  # The solution is linear in each cell, so η and the error are both only rounding errors.
    result = solve(LAYOUTS[layout](contrast, bc), method=method, element="rt0", tol=0, max_dofs=DOFS)
    assert result.summary["stop_reason"] == "max_dofs"
    rows.append({"layout": layout, "bc": bc, "contrast": contrast, "method": method, "dofs": DOFS})
    for key in ("estimator", "error", "effectivity"):  # Interpolate between the two steps on either side of DOFS.
        rows[-1][key] = np.interp(np.log(DOFS), np.log(column(result.history, "dofs")), column(result.history, key))
    print(rows[-1])
save(snakemake.output[0], rows)
