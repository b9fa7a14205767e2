"""Finds the flat cells of a mesh, which the iterative solver groups into columns: stacks joined by their broad sides.

Shapes are measured in the metric of A⁻¹, so a well-shaped cell in an anisotropic medium counts as flat.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array, number_rows
from ...mesh.simplices import Mesh, barycentric_gradients, local_facets, squared_diameters
from ...problem.model import Problem

# A cell's flatness is its diameter over its least height.
_FLAT = 5  # A cell that is flatter than this joins a column. The tetrahedra of a cube have 2.4.
_VERY_FLAT, _SHARE = 12, 0.1  # Columns pay if this share of the cells is as flat as those of a 9 : 1 box.
_SLENDER = 6  # A cell is a needle if its largest side is more slender than this. Columns of needles would be planes.
_BROAD = 0.25  # A side is broad if its area exceeds this share of that of the cell's largest side.
LARGEST = 1000  # the most cells in one column, whose matrix is factorised


def tangled(problem: Problem) -> bool:
    """Whether the flat cells of the first mesh mostly form clumps that are too large to be columns.

    Layers that vary in thickness and pinch out do so. The clumps are then cut across strong couplings, and conjugate
    gradients need hundreds of iterations.
    """
    mesh = problem.domain.mesh
    if surplus_of_plates(problem, mesh) <= 0:
        return False
    cell, side = np.nonzero(broad_sides(problem, mesh))
    facet = number_rows(np.sort(mesh.cells[cell[:, None], local_facets(mesh.dim)[side]], axis=1))[1]
    facets = incidence(cell, facet, len(mesh.cells))
    sizes = np.bincount(connected_components(facets @ facets.T, directed=False)[1])
    return bool(sizes[sizes > LARGEST].sum() > len(mesh.cells) / 4)


def surplus_of_plates(problem: Problem, mesh: Mesh) -> float:
    """Return the number of very flat cells in a sample of the mesh, minus the number from which columns pay."""
    flatness, slenderness, _ = _shapes(problem, mesh.select(slice(None, None, len(mesh.cells) // 2000 | 1)))
    plates = (flatness > _VERY_FLAT) & (slenderness < _SLENDER)
    return float(plates.sum() - _SHARE * len(plates))


def broad_sides(problem: Problem, mesh: Mesh) -> Array:
    """Return a mask of shape (cells, sides) that marks the broad sides of the flat cells."""
    flatness, _, areas = _shapes(problem, mesh)
    return (flatness[:, None] > _FLAT) & (areas > _BROAD)


def _shapes(problem: Problem, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return each cell's flatness, the slenderness of its largest side, and its sides' areas over the largest area."""
    # The height above side i is 1/|A^½ ∇λ_i|, and the side's area is proportional to its inverse.
    gradients = barycentric_gradients(mesh.corners)
    areas = np.sqrt(np.einsum("nij,nij->ni", gradients @ problem.permeability[mesh.region], gradients))
    largest = areas.max(axis=1)
    diameters = np.sqrt(squared_diameters(mesh.corners, problem.resistance[mesh.region]))
    volumes = math.factorial(mesh.dim) * mesh.volumes * np.sqrt(np.linalg.det(problem.resistance[mesh.region]))
    return diameters * largest, diameters ** (mesh.dim - 1) / (volumes * largest), areas / largest[:, None]


def incidence(rows: Array, columns: Array, height: int) -> Any:
    """Return the sparse matrix with `height` rows that has a 1 at each (row, column), even if that pair repeats."""
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), (height, columns.max(initial=-1) + 1))
    matrix.data[:] = 1
    return matrix
