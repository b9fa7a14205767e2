"""Times the first mesh of geometries with many shapes, thin plates, many layers or a small max_h."""

import logging
import time
from typing import Any

import numpy as np

from aug_firedrake.common.arrays import Array
from aug_firedrake.problem.file.load import read_problem

Shapes = list[dict[str, Any]]


def box(low: Array, high: Array) -> dict[str, Any]:
    return {"rectangle" if len(low) == 2 else "box": {"min": low, "max": high}}


def lattice(count: int, dim: int, round_ones: bool = False) -> Shapes:
    """The unit square or cube, with `count` inclusions along each axis."""
    centres, radius = (np.indices([count] * dim).reshape(dim, -1).T + 0.5) / count, 0.3 / count
    discs = [{"circle": {"center": centre, "radius": radius}} for centre in centres]
    boxes = [box(centre - radius, centre + radius) for centre in centres]
    return [box(np.zeros(dim), np.ones(dim)), *(discs if round_ones else boxes)]


def plates(thickness: float) -> Shapes:
    """The unit cube with three plates through its centre, and three more through that of one octant."""
    shapes = [box(np.zeros(3), np.ones(3))]
    for start, middle in ((0, 0.5), (0.5, 0.75)):
        for across in np.eye(3, dtype=bool):
            low, high = np.where(across, middle - thickness / 2, start), np.where(across, middle + thickness / 2, 1)
            shapes.append(box(low, high))
    return shapes


SQUARE = [box(np.zeros(2), np.ones(2))]
GEOMETRIES = {
    "100 discs": lattice(10, 2, round_ones=True),
    "1,024 discs": lattice(32, 2, round_ones=True),
    "1,024 squares": lattice(32, 2),
    "1,000 cubes": lattice(10, 3),
    "six crossing plates, 1e-4 thick": plates(1e-4),
    "the same, 1e-3 thick": plates(1e-3),
    "a square with `max_h: 0.002`": {"shapes": SQUARE, "max_h": 0.002},
    "20,000 layers with `max_h: 1`": {"shapes": SQUARE, "max_h": 1, "layers": [{"thickness": 5e-5}] * 20_000},
}

logging.disable(logging.WARNING)
print("| geometry | cells | CPU seconds |\n|" + " --- |" * 3)
for name, geometry in GEOMETRIES.items():
    start = time.process_time()
    problem = read_problem({"geometry": geometry, "materials": {"all": {"permeability": 1}}}, flow=False)
    print(f"| {name} | {len(problem.domain.mesh.cells)} | {time.process_time() - start:.1f} |", flush=True)
