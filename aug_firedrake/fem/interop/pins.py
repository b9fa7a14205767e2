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


class Pin(fd.DirichletBC):
    """Fixes the tagged vertices.

    In a space without a node at each vertex, it fixes the first node of each pinned cell.
    """

    @cached_property
    def nodes(self) -> Array:
        space, (tag,) = self.function_space(), self.sub_domain
        if len(space.finat_element.entity_dofs()[0][0]) == 1:
            return space.boundary_nodes(tag)
        plex, point_of_cell = space.mesh().topology_dm, space.mesh().cell_closure[:, -1]
        points = plex.getStratumIS(_CELLS_LABEL, tag).indices if plex.getStratumSize(_CELLS_LABEL, tag) else []
        return space.cell_node_list[np.isin(point_of_cell, points), 0]
