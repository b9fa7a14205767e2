"""A solution as ordinary Firedrake functions, on a mesh with the domain's tags."""

from typing import Any

import firedrake as fd
import numpy as np

from ..arrays import Array
from ..mesh.domain import Domain, Group
from ..mesh.interfaces import facets_on
from ..mesh.simplices import Mesh
from ..mesh.tags import cell_groups, facet_groups
from ..parallel import Comm
from .backend.meshes import tagged_mesh
from .solution import Guess, Solution
from .spaces import Spaces


def to_functions(solution: Solution, domain: Domain, comm: Comm) -> list[Any]:
    """σ_h and u_h."""
    mesh = solution.mesh
    cells = _by_tag([(group, np.isin(mesh.region, group.members)) for group in cell_groups(domain)])
    groups = facet_groups(domain)
    facets = [(group, np.isin(mesh.patch, group.members)) for group in groups]
    for inner in domain.inner_facets:
        group = next(g for g in groups if g.name == inner.name and inner.tag in (None, g.tag))
        facets.append((group, facets_on(domain, mesh, inner.members)))
    tagged, owned, corners = tagged_mesh(mesh, domain.origin, cells, _by_tag(facets), comm)

    corners, *nodal = (_with_overlap(tagged, rows) for rows in (corners, *solution.guess(owned)))
    vertices = np.arange(corners[..., 0].size).reshape(corners.shape[:2])
    loose = Mesh(corners.reshape(-1, mesh.dim), vertices, vertices[:, 0], np.full_like(vertices, -1), vertices.ravel())
    spaces = Spaces.on(tagged, loose, solution.pair)
    functions = [fd.Function(spaces.flux, name="flux"), fd.Function(spaces.pressure, name="pressure")]
    for function, values in zip(functions, Guess(*nodal).degrees_of_freedom(spaces), strict=True):
        function.dat.data_wo[:] = values
    return functions


def _by_tag(masks: list[tuple[Group, Array]]) -> dict[int, Array]:
    merged: dict[Any, Array] = {}
    for group, mask in masks:
        merged[group.tag] = mask | merged.get(group.tag, False)
    return {tag: np.flatnonzero(mask) for tag, mask in merged.items()}


def _with_overlap(mesh: Any, rows: Array) -> Array:
    """From a row for each owned cell, a row for each cell that this rank sees."""
    if mesh.comm.size == 1:
        return rows
    space = fd.VectorFunctionSpace(mesh, "DG", 0, dim=int(np.prod(rows.shape[1:])))
    function, node = fd.Function(space), space.cell_node_list[:, 0]
    function.dat.data_wo[node[: len(rows)]] = rows.reshape(len(rows), space.value_size)
    return function.dat.data_ro_with_halos[node].reshape(-1, *rows.shape[1:])
