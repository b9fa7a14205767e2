"""A Dirichlet condition at one node in each of a few cells.

The mesh holds the places, and the condition only a tag. So Firedrake can carry the condition to other spaces,
as it does for ``restrict=True`` and for multigrid.
"""

from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np

from ...common.arrays import Array
from .labels import FACE_SETS_LABEL, set_label

_CELLS_LABEL = "pinned cells"


class Pins(NamedTuple):
    tag: int  # a facet tag that no facet has
    cells: Array  # those on this rank


def label_pins(plex: Any, pins: Pins, vertices: Array) -> None:
    """Mark the pinned cells, and give the tag to one vertex of each. `vertices` are points of the DMPlex."""
    set_label(plex, FACE_SETS_LABEL, {pins.tag: vertices})
    set_label(plex, _CELLS_LABEL, {pins.tag: pins.cells})


def pinned(space: Any, tag: int) -> Any:
    """The value 0 at the tagged vertices, or in a space with no node there, at the first node of each pinned cell.

    `firedrake.homogenize` makes a plain condition, which would fix nothing in such a space. So there the condition
    carries the negative of the tag, which Firedrake refuses in a plain one.
    """
    return _Pin(space, 0, tag if _has_vertex_nodes(space) else -tag)


def _has_vertex_nodes(space: Any) -> bool:
    return len(space.finat_element.entity_dofs()[0][0]) == 1


class _Pin(fd.DirichletBC):
    @cached_property
    def nodes(self) -> Array:
        space, tag = self.function_space(), abs(self.sub_domain[0])
        if _has_vertex_nodes(space):
            return space.boundary_nodes(tag)
        plex, point_of_cell = space.mesh().topology_dm, space.mesh().cell_closure[:, -1]
        points = plex.getStratumIS(_CELLS_LABEL, tag).indices if plex.getStratumSize(_CELLS_LABEL, tag) else []
        return space.cell_node_list[np.isin(point_of_cell, points), 0]
