"""Separates cells that meet in just a vertex or an edge.

No flow passes through such a contact. A continuous pressure would let some pass, and refinement removes that error only
logarithmically.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, number_rows
from .simplices import Mesh, local_edges, local_facets


def unpinch(mesh: Mesh, suspect: Array) -> Mesh:
    """Give each fan of cells around a vertex or edge its own copy of it. Only the `suspect` vertices are examined."""
    if not suspect.any():
        return mesh
    where, fan = _fans(mesh.cells, np.arange(mesh.dim + 1)[:, None], suspect)
    vertex = np.empty(fan.max() + 1, dtype=int)
    vertex[fan] = mesh.cells[where]
    extra = _repeats(vertex[:, None])
    cells = mesh.cells.copy()
    cells[where] = np.where(extra, len(mesh.points) + np.cumsum(extra) - 1, vertex)[fan]
    points = np.concatenate([mesh.points, mesh.points[vertex[extra]]])
    mesh = Mesh(points, cells, mesh.region, mesh.patch, np.arange(len(points)))
    return _part_edges(mesh, np.pad(suspect, (0, extra.sum()), constant_values=True)) if mesh.dim == 3 else mesh


def _fans(cells: Array, entities: Array, suspect: Array) -> tuple[tuple[Array, Array], Array]:
    """Return the vertices or edges whose ends are all `suspect`, as (cell, local number), and the fan of each.

    A fan is a set of cells around one vertex or edge that are joined through facets.
    """
    cell, local = np.nonzero(suspect[cells][:, entities].all(axis=2))
    if not len(cell):
        return (cell, local), cell
    facets = local_facets(cells.shape[1] - 1)
    near, row = np.unique(cell, return_inverse=True)
    first, facet = number_rows(np.sort(cells[near][:, facets], axis=2).reshape(-1, facets.shape[1]))
    other = first[facet].reshape(len(near), -1) // len(facets)  # one of the two cells at each facet
    entity = number_rows(np.sort(cells[cell[:, None], entities[local]], axis=1))[1]
    item = np.full((len(near), len(entities)), -1, dtype=np.int32)
    held = item.copy()
    item[row, local], held[row, local] = np.arange(len(cell)), entity
    links = []
    for side in range(len(facets)):
        source = np.flatnonzero((entities != side).all(axis=1)[local] & (other[row, side] != row))
        beyond = other[row[source], side]
        links.append((source, item[beyond, (held[beyond] == entity[source, None]).argmax(axis=1)]))
    source, target = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(source), dtype=bool), (source, target)), shape=(len(cell),) * 2)
    return (cell, local), connected_components(graph, directed=False)[1]


def _repeats(rows: Array) -> Array:
    """Return a mask that marks all but one copy of each row."""
    extra = np.ones(len(rows), dtype=bool)
    extra[number_rows(rows)[0]] = False
    return extra


def _part_edges(mesh: Mesh, suspect: Array) -> Mesh:
    """Separate the fans that share an edge.

    An edge is identified by its two ends, so it cannot be copied. Instead all but one of the fans cut it in two, each
    at a new vertex of its own.
    """
    edges = local_edges(3)
    (cell, local), fan = _fans(mesh.cells, edges, suspect)
    if not len(cell):
        return mesh
    ends = np.empty((fan.max() + 1, 2), dtype=int)
    ends[fan] = np.sort(mesh.cells[cell[:, None], edges[local]], axis=1)
    extra = _repeats(ends)
    middle = np.full((len(mesh.cells), len(edges)), -1, dtype=np.int32)
    middle[cell, local] = np.where(extra, len(mesh.points) + np.cumsum(extra) - 1, -1)[fan]
    cells, region, patch = mesh.cells, mesh.region, mesh.patch
    # Each cell cuts its edges in the order of their midpoints' numbers, so neighbours agree.
    while len(cut := np.flatnonzero(middle.max(axis=1) >= 0)):
        edge = middle[cut].argmax(axis=1)
        vertex, (a, b) = middle[cut, edge], edges[edge].T
        copies = 1 + np.bincount(cut, minlength=len(cells))
        cells, region, patch, middle = (array.repeat(copies, axis=0) for array in (cells, region, patch, middle))
        first = cut + np.arange(len(cut))
        for child, moved, kept in ((first, a, b), (first + 1, b, a)):
            cells[child, moved], patch[child, kept] = vertex, -1
            middle[child] = np.where((edges == moved[:, None, None]).any(axis=2), -1, middle[child])
    points = np.concatenate([mesh.points, mesh.points[ends[extra]].mean(axis=1)])
    return Mesh(points, cells, region, patch, np.arange(len(points)))
