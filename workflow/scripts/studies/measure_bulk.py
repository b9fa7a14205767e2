"""The four Dirichlet rows for Data4, with the bulk parameter from 0.1 to 0.5."""

from itertools import product
from typing import Any

import aug_firedrake as af
from workflow.scripts.common import log_to, save

SERIES = (("aug", "rt0"), ("aug-h", "rt0"), ("aug-h", "bdm1"), ("ls", "rt0"))
BULKS = [n / 100 for n in range(10, 51, 5)]

snakemake: Any
log_to(snakemake)
problem, rows = af.kellogg_problem(0.1, "dirichlet"), []
for (method, element), bulk in product(SERIES, BULKS):
    last = af.solve(problem, method=method, element=element, bulk=bulk, tol=0.01, error_rule="paper").summary
    rows.append({"method": method, "element": element, "bulk": bulk})
    rows[-1] |= {key: last[key] for key in ("step", "cells", "effectivity", "stop_reason")}
    rows[-1]["effectivity_7_point"] = last["estimator"] / last["error_7_point"]
    print(rows[-1])
save(snakemake.output[0], rows)
