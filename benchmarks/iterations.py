"""Iterations of the iterative solver from a cold start, by mesh and contrast."""

from itertools import product

from cases import Case
from ours import checkerboard, refined, solve_once

CONTRASTS = (1, 1e2, 1e4, 1e8)
# By dimension and element: (uniform bisections, graded ones, their reach in cell diameters).
MESHES: dict[tuple[int, str], list[tuple[int, int, float]]] = {
    (2, "rt0"): [(8, 0, 0), (11, 0, 0), (14, 0, 0), (8, 100, 6)],
    (2, "bdm1"): [(7, 0, 0), (10, 0, 0), (13, 0, 0), (7, 100, 4)],
    (3, "rt0"): [(5, 0, 0), (8, 0, 0), (11, 0, 0), (5, 60, 1.5)],
    (3, "bdm1"): [(3, 0, 0), (6, 0, 0), (9, 0, 0), (3, 60, 1)],
}

print("| dimension | element | dofs | least h | aug-h | aug |\n|" + " --- |" * 6)
for (dim, element), meshes in MESHES.items():
    for levels in meshes:
        mesh = refined(checkerboard(Case("", dim)), *levels)
        counts: dict[str, list[str]] = {"aug-h": [], "aug": []}
        for method, contrast in product(counts, CONTRASTS):
            # Without this source, contrast 1 would have a polynomial solution, and η = 0.
            result = solve_once(Case("", dim, method, element, contrast, source="exp(x + y)"), mesh, "iterative")
            counts[method].append(str(result["iterations"]) if result["iterative"] else "failed")
        cells = [dim, element, result["dofs"], f"{mesh.diameters.min():.0e}", *map(", ".join, counts.values())]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
