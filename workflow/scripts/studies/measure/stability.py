"""Study 3: measures the stability constants against the contrast on one mesh, and against h at one contrast."""

from itertools import product
from typing import Any

import aug_firedrake as af
from workflow.scripts.common import begin, save
from workflow.scripts.studies.study_problems import LAYOUTS, METHODS

# Beyond 1e6, rounding would hide the coercivity constant of least squares.
SWEEPS = {
    ("contrast", "Kellogg"): [(10.0**power, 5) for power in range(7)],
    ("contrast", "quadrant"): [(10.0**power, 5) for power in range(7)],
    ("h", "Kellogg"): [(100.0, refinements) for refinements in (1, 3, 5, 7)],
}

snakemake: Any
begin(snakemake)
rows = []
for (sweep, layout), bc, method in product(SWEEPS, ("dirichlet", "mixed"), METHODS):
    for contrast, refinements in SWEEPS[sweep, layout]:
        problem = LAYOUTS[layout](contrast, bc)
        constants = af.stability_constants(problem, method=method, element="rt0", refinements=refinements)
        rows.append({"sweep": sweep, "layout": layout, "bc": bc, "method": method, "contrast": contrast} | constants)
        print(rows[-1])
save(snakemake.output[0], rows)
