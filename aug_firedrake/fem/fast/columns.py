"""Columns of flat cells: those that lie on one another with their broad sides.

The unknowns of a column are coupled far more strongly than those of its neighbours, so a solver must treat them
together.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array
from ...common.parallel import total
from ...problem.model import Problem
from .. import reference
from ..dofs import sum_over_ranks
from ..linalg.flat_cells import LARGEST, broad_sides, incidence, surplus_of_plates
from ..spaces import Spaces


def find_columns(problem: Problem, spaces: Spaces) -> "Columns | None":
    """Return the columns of flat cells, or None if too few cells are flat for them to pay."""
    if total(spaces.comm, surplus_of_plates(problem, spaces.mesh)) <= 0:
        return None
    return Columns(spaces, broad_sides(problem, spaces.mesh))


class Columns:
    """The columns among this rank's cells.

    `broad` marks, by cell and side, the broad sides of flat cells. Any other cell is a column by itself.
    """

    def __init__(self, spaces: Spaces, broad: Array) -> None:
        self.spaces, self.flat = spaces, broad.any(axis=1)
        self.on_sides = reference.facet_dofs(spaces.pair.family, spaces.mesh.dim, spaces.pair.flux_degree)
        cell, side = np.nonzero(broad)
        facets = incidence(cell, spaces.flux.cell_node_list[cell, self.on_sides[side, 0]], len(broad))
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
        members, sides = incidence(group, np.arange(len(group)), len(first)), touched[first]
        is_flat = np.bincount(self.label, self.flat) > 0
        is_wall = (np.diff(sides.indptr) == 2) & (sides @ is_flat == 2)
        within = (diags_array(1.0 * inner) @ touched).T
        # A column that has walls needs no patch of its own.
        covered = inner[first] & (sides @ (sides.T @ is_wall) > 0)
        return (members + diags_array(1.0 * is_wall) @ sides @ within).tocsr()[~covered]

    def _touched(self, space: Any) -> tuple[Any, Array]:
        """Return which columns each owned unknown touches, and whether it lies within one column on this rank alone."""
        nodes, size = space.cell_node_list, space.dof_dset.size
        touched = incidence(nodes.ravel(), np.repeat(self.label, nodes.shape[1]), space.node_count)[:size]
        here = np.bincount(nodes.ravel(), minlength=size)[:size] == sum_over_ranks(space, nodes, np.ones(nodes.shape))
        return touched, here & (np.diff(touched.indptr) == 1)


def _in_pieces(label: Array) -> Array:
    """Cut large columns into runs of cells, which are neighbours because bisection keeps their order."""
    order = np.argsort(label, kind="stable")
    place = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    pieces = np.empty_like(label)
    pieces[order] = np.cumsum(place % LARGEST == 0) - 1
    return pieces
