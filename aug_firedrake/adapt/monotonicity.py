"""Finds gross violations of quasi-monotonicity, which the reliability of η rests on."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, number_rows
from ..mesh.simplices import local_facets
from ..problem.model import Problem

CONTRAST = 1000


def pinch_point(problem: Problem) -> Array | None:
    """Return a vertex at which far less permeable cells separate two highly permeable zones, or None."""
    mesh = problem.domain.mesh
    if problem.alpha.max() <= CONTRAST * problem.alpha.min():
        return None
    alpha = np.repeat(problem.alpha[mesh.region], mesh.dim + 1)
    vertex = mesh.cells.ravel()
    highest, lowest = np.zeros(len(mesh.points)), np.full(len(mesh.points), np.inf)
    np.maximum.at(highest, vertex, alpha)
    np.minimum.at(lowest, vertex, alpha)
    # A graph that joins the cells' corners at each vertex through the facets there.
    corners = np.flatnonzero((alpha * CONTRAST >= highest[vertex]) & (highest > CONTRAST * lowest)[vertex])
    cell, local = np.divmod(corners, mesh.dim + 1)
    others = np.sort(mesh.cells[cell[:, None], local_facets(mesh.dim)[local]], axis=1)
    facets = others[:, local_facets(mesh.dim - 1)].reshape(-1, mesh.dim - 1)
    first, facet = number_rows(np.column_stack([np.repeat(vertex[corners], mesh.dim), facets]))
    links = np.repeat(np.arange(len(corners)), mesh.dim), len(corners) + facet
    graph = coo_array((np.ones(len(facet)), links), shape=(len(corners) + len(first),) * 2)
    zone = connected_components(graph, directed=False)[1][: len(corners)]
    high = 10 * alpha[corners] >= highest[vertex[corners]]
    zones = np.bincount(vertex[corners][high][np.unique(zone[high], return_index=True)[1]], minlength=1)
    return mesh.points[zones.argmax()] + problem.domain.origin if zones.max() > 1 else None
