"""A connected part without a pressure condition has a solution only if ∫g = ∫g_N."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import InputError, log, point_text
from ...mesh.refinement.bisect import bisect
from ...mesh.simplices import Mesh
from ..formulas.subdivision import Precision
from ..model import Problem
from .projection import Projection, means, project, project_facets
from .rates import on_mesh

_TOLERANCE = 1e-6  # the imbalance that is accepted, relative to ∫|g| + ∫|g_N|
_PRECISION = Precision(1e-7, 20_000)


class Balance(NamedTuple):
    """The integrals of the sources and the given fluxes. Each array has an entry for each connected part."""

    source: Array  # ∫g
    outflow: Array  # ∫g_N
    scale: Array  # ∫|g| + ∫|g_N|
    # A bound on the error of these integrals, over the cells and facets where the data have a bound.
    quadrature_error: Array
    unproved: Array  # the number of cells and facets where the data have no bound

    @property
    def excess(self) -> Array:
        return self.source - self.outflow


def balance(problem: Problem, mesh: Mesh, g: Projection, g_N: Projection, comm: Comm) -> Balance:
    def sums(data: Projection, dim: int, measure: Array, part: Array) -> Array:
        integral = means(dim, data.degree, data.nodal) * measure
        columns = integral, data.magnitude * measure, data.integral_error, data.unproved
        return total(comm, np.array([np.bincount(part, column, len(problem.floating)) for column in columns]))

    cell, side = mesh.patched
    inside = sums(g, mesh.dim, mesh.volumes, problem.domain.region_part[mesh.region])
    around = sums(g_N, mesh.dim - 1, mesh.facet_areas(cell, side), problem.domain.patch_part[mesh.patch[cell, side]])
    return Balance(inside[0], around[0], *(inside + around)[1:])


def anchors(problem: Problem, mesh: Mesh, comm: Comm) -> list[int]:
    """Return the most permeable cell of each part without a pressure condition, for those that lie on this rank."""
    if not problem.floating.any():
        return []
    region = mesh.region
    order = np.argsort(-problem.alpha[region], kind="stable")
    parts, first = np.unique(problem.domain.region_part[region[order]], return_index=True)
    best = np.zeros(len(problem.floating))
    best[parts] = problem.alpha[region[order[first]]]
    mine = (np.argmax(comm.allgather(best), axis=0) == comm.rank) & problem.floating
    return order[first[mine[parts]]].tolist()


def correction(problem: Problem, mesh: Mesh, excess: Array, comm: Comm) -> Array:
    """Return what to subtract from g in each cell to remove the `excess` of each part without a pressure condition.

    The correction is proportional to the cell's permeability.
    """
    part, alpha = problem.domain.region_part[mesh.region], problem.alpha[mesh.region]
    capacity = total(comm, np.bincount(part, alpha * mesh.volumes, len(problem.floating)))
    return alpha * (excess * problem.floating / capacity)[part]


def _on(problem: Problem, mesh: Mesh) -> Balance:
    comm = MPI.COMM_SELF
    problem = on_mesh(problem, mesh, comm)
    g = project(problem, mesh, problem.source, 3, _PRECISION, comm)
    return balance(problem, mesh, g, project_facets(problem, mesh, 3, _PRECISION, comm), comm)


def check_balance(problem: Problem) -> None:
    """Refuse a part without a pressure condition whose sources and fluxes do not balance.

    Interval arithmetic bounds the error of the integrals. On curved shapes, or where the data have no bound, the error
    is estimated from finer meshes.
    """
    mesh = problem.domain.mesh
    found = _on(problem, mesh)
    discretisation_error = np.zeros(len(problem.floating))

    def unbalanced() -> Array:
        allowed = _TOLERANCE * found.scale + found.quadrature_error + 2 * discretisation_error
        return problem.floating & (np.abs(found.excess) > allowed)

    if unbalanced().any() and (problem.domain.surfaces or found.unproved.any()):
        for _ in range(4):
            for _ in range(mesh.dim):
                mesh = bisect(problem.domain, mesh, np.ones(len(mesh.cells), dtype=bool))[0]
            before, found = found, _on(problem, mesh)
            discretisation_error = np.maximum(np.abs(found.excess - before.excess), discretisation_error / 4)
            if len(mesh.cells) > 50_000:
                break
    if unbalanced().any():
        part = unbalanced().argmax()
        cell = (problem.domain.region_part[mesh.region] == part).argmax()
        where = point_text(mesh.corners[cell].mean(axis=0) + problem.domain.origin)
        raise InputError(
            f"boundaries: the part of the mesh around {where} has no pressure condition, and its inflow is "
            f"unbalanced: the sources give {found.source[part]:.7g}, but the outward flux is {found.outflow[part]:.7g}"
        )
    log.warning(
        f"{problem.floating.sum()} of {len(problem.floating)} part(s) of the mesh have no pressure condition: "
        "the mean pressure there is set to 0"
    )
