"""Study 5: runs the row for Data2 of each of the paper's tables, under several markings and both flux rules."""

from itertools import product
from typing import Any

import aug_firedrake as af
from workflow.scripts.common import begin, save
from workflow.scripts.studies.study_problems import solve

GAMMA = 0.2
SERIES = (("aug", "rt0"), ("aug-h", "rt0"), ("aug-h", "bdm1"), ("ls", "rt0"))
MARKINGS = (("doerfler", 0.3), ("doerfler", 0.1), ("doerfler-short", 0.1), ("maximum", 0.3), ("maximum", 0.2))
BOUNDARIES = (("dirichlet", "projection"), ("mixed", "projection"), ("mixed", "midpoint"))

snakemake: Any
begin(snakemake)
rows = []
for (bc, flux_rule), (method, element), (marking, bulk) in product(BOUNDARIES, SERIES, MARKINGS):
    options: dict[str, Any] = {"method": method, "element": element, "marking": marking, "bulk": bulk}
    options |= {"flux_rule": flux_rule, "tol": 0.006 if bc == "mixed" and method != "ls" else 0.01}
    last = solve(af.kellogg_problem(GAMMA, bc), error_rule="paper", max_dofs=150_000, **options).summary
    rows.append({"gamma": GAMMA, "bc": bc, **options})
    rows[-1] |= {key: last[key] for key in ("step", "cells", "estimator", "error_7_point", "stop_reason")}
    print(rows[-1])
save(snakemake.output[0], rows)
