"""Effectivity up to contrast 1e8. No tolerance can be reached as γ → 0, so all runs stop at one size."""

from itertools import product
from typing import Any

from common import log_to, save
from study_problems import LAYOUTS, METHODS

import aug_firedrake as af

CONTRASTS = (1e1, 1e2, 1e3, 1e4, 1e6, 1e8)
DOFS = 4000

snakemake: Any
log_to(snakemake)
rows = []
for layout, bc, contrast, method in product(LAYOUTS, ("dirichlet", "mixed"), CONTRASTS, METHODS):
    last = af.solve(LAYOUTS[layout](contrast, bc), method=method, element="rt0", tol=0, max_dofs=DOFS).summary
    rows.append({"layout": layout, "bc": bc, "contrast": contrast, "method": method})
    rows[-1] |= {
        key: last[key]
        for key in ("step", "dofs", "h_min", "estimator", "error", "effectivity", "stop_reason")
    }
    print(rows[-1])
save(snakemake.output[0], rows)
