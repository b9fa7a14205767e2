"""The mesh of a regular grid."""

import math
from itertools import permutations

import numpy as np

from ..arrays import Array
from .domain import RawMesh


def grid_mesh(counts: list[int], size: Array, origin: Array) -> RawMesh:
    """Cut each grid cell into d! simplices along its diagonal. Its region is its number, x fastest."""
    dim = len(counts)
    lines = [origin[i] + np.linspace(0, size[i], counts[i] + 1) for i in range(dim)]
    points = np.stack([c.ravel(order="F") for c in np.meshgrid(*lines, indexing="ij")], axis=1)
    stride = np.cumprod([1, *(n + 1 for n in counts[:-1])])
    lowest = np.stack(np.unravel_index(np.arange(math.prod(counts)), counts, order="F"), axis=1) @ stride
    paths = np.array([np.cumsum([0, *stride[list(order)]]) for order in permutations(range(dim))])
    cells = (lowest[:, None, None] + paths).reshape(-1, dim + 1)
    return RawMesh(points, cells, regions=np.repeat(np.arange(len(lowest)), len(paths)))
