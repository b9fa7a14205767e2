"""Study 8: measures the effectivity of every method against the reaction coefficient c and the contrast."""

from itertools import product
from typing import Any

from aug_firedrake.settings import CHOICES
from workflow.scripts.common import at_dofs, begin, column, save
from workflow.scripts.studies.study_problems import solve

REACTIONS = (0.0, 1e2, 1e4, 1e6, 1e8)
CONTRASTS = (1e1, 1e2, 1e4)
CASES = [("boundary-layer", {}), *(("kellogg-reaction", {"contrast": contrast}) for contrast in CONTRASTS)]
DOFS = 2000
OPTIONS: dict[str, Any] = {"element": "rt0", "refinement": "red", "bulk": 0.5, "tol": 0, "max_dofs": DOFS}

snakemake: Any
begin(snakemake)
rows = []
for (problem, parameters), c, method in product(CASES, REACTIONS, CHOICES["method"]):
    result = solve(f"catalogue:{problem}", parameters=parameters | {"c": c}, method=method, **OPTIONS)
    history, effectivities = result.history, column(result.history, "effectivity")
    row = {"problem": problem, "contrast": parameters.get("contrast", 1.0), "c": c, "method": method}
    dofs = min(DOFS, history[-1]["dofs"])  # At a high contrast, a run may reach the limit of precision first.
    row |= {"dofs": dofs} | {key: at_dofs(history, key, dofs) for key in ("effectivity", "relative")}
    rows.append(row | {"least": min(effectivities), "greatest": max(effectivities)})
    print(rows[-1])
save(snakemake.output[0], rows)
