"""Columns of flat cells: those that lie on one another with their broad sides.

The unknowns of a column are coupled far more strongly than those of its neighbours, so a solver must treat them
together. Shapes are measured in the metric of A⁻¹, which makes an anisotropic medium a flat one.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, number_rows
from ..common.parallel import total
from ..mesh.simplices import Mesh, barycentric_gradients, local_facets, squared_diameters
from ..problem.model import Problem
from . import reference
from .backend.assembly import sum_over_ranks
from .spaces import Spaces

# A cell's flatness is its diameter over its least height.
_FLAT = 5  # from which a cell joins a column. Those of a cube have 2.4.
_VERY_FLAT, _SHARE = 12, 0.1  # Columns pay if this share of the cells is as flat as those of a 9 : 1 box.
_SLENDER = 6  # Cells whose largest side is longer than this for its width are needles, whose columns would be planes.
_BROAD = 0.25  # of a cell's largest side
_LARGEST = 1000  # cells of one column, which is factorised


def find_columns(problem: Problem, spaces: Spaces) -> "Columns | None":
    """None if few cells are flat."""
    if total(spaces.comm, _surplus_of_plates(problem, spaces.mesh)) <= 0:
        return None
    return Columns(spaces, _broad_sides(problem, spaces.mesh))


def tangled(problem: Problem) -> bool:
    """Whether the flat cells of the first mesh mostly form clumps that are too large to be columns.

    Layers that vary in thickness and pinch out do so. The clumps are then cut across strong couplings, and conjugate
    gradients need hundreds of iterations.
    """
    mesh = problem.domain.mesh
    if _surplus_of_plates(problem, mesh) <= 0:
        return False
    cell, side = np.nonzero(_broad_sides(problem, mesh))
    facet = number_rows(np.sort(mesh.cells[cell[:, None], local_facets(mesh.dim)[side]], axis=1))[1]
    facets = _incidence(cell, facet, len(mesh.cells))
    sizes = np.bincount(connected_components(facets @ facets.T, directed=False)[1])
    return bool(sizes[sizes > _LARGEST].sum() > len(mesh.cells) / 4)


def _surplus_of_plates(problem: Problem, mesh: Mesh) -> float:
    """Return how many more very flat cells a sample of the mesh has than columns need to pay."""
    flatness, slenderness, _ = _shapes(problem, mesh.select(slice(None, None, len(mesh.cells) // 2000 | 1)))
    plates = (flatness > _VERY_FLAT) & (slenderness < _SLENDER)
    return float(plates.sum() - _SHARE * len(plates))


def _broad_sides(problem: Problem, mesh: Mesh) -> Array:
    """Mark, by cell and side, the broad sides of the flat cells."""
    flatness, _, areas = _shapes(problem, mesh)
    return (flatness[:, None] > _FLAT) & (areas > _BROAD)


def _shapes(problem: Problem, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Each cell's flatness, the slenderness of its largest side, and all sides' areas as shares of that one's."""
    # The height above side i is 1/|A^½ ∇λ_i|, and the side's area is proportional to its inverse.
    gradients = barycentric_gradients(mesh.corners)
    areas = np.sqrt(np.einsum("nij,nij->ni", gradients @ problem.permeability[mesh.region], gradients))
    largest = areas.max(axis=1)
    diameters = np.sqrt(squared_diameters(mesh.corners, problem.resistance[mesh.region]))
    volumes = math.factorial(mesh.dim) * mesh.volumes * np.sqrt(np.linalg.det(problem.resistance[mesh.region]))
    return diameters * largest, diameters ** (mesh.dim - 1) / (volumes * largest), areas / largest[:, None]


class Columns:
    """Those of this rank's cells. `broad` marks the broad sides of flat cells: any other cell is a column by itself."""

    def __init__(self, spaces: Spaces, broad: Array) -> None:
        self.spaces, self.flat = spaces, broad.any(axis=1)
        self.on_sides = reference.facet_dofs(spaces.pair.family, spaces.mesh.dim, spaces.pair.flux_degree)
        cell, side = np.nonzero(broad)
        facets = _incidence(cell, spaces.flux.cell_node_list[cell, self.on_sides[side, 0]], len(broad))
        self.label = _in_pieces(connected_components(facets @ facets.T, directed=False)[1])

    @cached_property
    def inner_fluxes(self) -> Array:
        """Whether each owned flux unknown lies within one column. The others are on walls."""
        return self._touched(self.spaces.flux)[1]

    @cached_property
    def flux_patches(self) -> Any:
        """A row for each column, with its inner flux unknowns."""
        touched, inner = self._touched(self.spaces.flux)
        return (diags_array(1.0 * inner) @ touched).T.tocsr()

    @cached_property
    def pressure_patches(self) -> Any:
        """A row for each wall, with the pressures on it and within its two columns; and one for each line of corners.

        A pressure that is constant along the columns has little energy. Linear ones are left to a coarse level, and
        the others are sums of functions from these patches, however the columns have been refined.
        """
        touched, inner = self._touched(self.spaces.pressure)
        # Unknowns that touch the same columns have the same sum of random weights.
        weights = np.random.default_rng(0).random(touched.shape[1])
        _, first, group = np.unique(touched @ weights + inner * np.pi, return_index=True, return_inverse=True)
        members, sides = _incidence(group, np.arange(len(group)), len(first)), touched[first]
        is_flat = np.bincount(self.label, self.flat) > 0
        is_wall = (np.diff(sides.indptr) == 2) & (sides @ is_flat == 2)
        within = (diags_array(1.0 * inner) @ touched).T
        # A column that has walls needs no patch of its own.
        covered = inner[first] & (sides @ (sides.T @ is_wall) > 0)
        return (members + diags_array(1.0 * is_wall) @ sides @ within).tocsr()[~covered]

    def _touched(self, space: Any) -> tuple[Any, Array]:
        """The columns that each owned unknown touches, and whether that is one column and no other rank."""
        nodes, size = space.cell_node_list, space.dof_dset.size
        touched = _incidence(nodes.ravel(), np.repeat(self.label, nodes.shape[1]), space.node_count)[:size]
        here = np.bincount(nodes.ravel(), minlength=size)[:size] == sum_over_ranks(space, nodes, np.ones(nodes.shape))
        return touched, here & (np.diff(touched.indptr) == 1)


def _incidence(rows: Array, columns: Array, height: int) -> Any:
    """The matrix with a 1 at each of these places."""
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), (height, columns.max(initial=-1) + 1))
    matrix.data[:] = 1
    return matrix


def _in_pieces(label: Array) -> Array:
    """Cut large columns into runs of cells, which are neighbours because bisection keeps their order."""
    order = np.argsort(label, kind="stable")
    place = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    pieces = np.empty_like(label)
    pieces[order] = np.cumsum(place % _LARGEST == 0) - 1
    return pieces
