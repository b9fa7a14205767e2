"""Checks that need the data and the mesh together. They run before any solve."""

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..errors import InputError, log, point_text
from ..mesh.bisect import bisect
from ..mesh.quadrature import accurate, gauss
from ..mesh.simplices import Mesh, local_facets
from ..polynomials import nodes
from .model import Problem
from .probes import check_probes
from .rates import on_mesh


def check_problem(problem: Problem) -> None:
    _check_finite(problem)
    check_probes(problem)
    _check_jumps(problem)
    if problem.floating.any():
        _check_balance(problem)


def _check_finite(problem: Problem) -> None:
    mesh = problem.domain.mesh
    for data in (problem.source, problem.body_force, problem.exact_gradient):
        if data is not None and data.table is None:
            for cells, rule in accurate(mesh, 4, problem.singularities, problem.domain.extent.max()):
                data(problem.points(mesh.corners[cells], rule.points), mesh.region[cells])
    cell, side = mesh.patched
    corners, patch = mesh.facet_corners(cell, side), mesh.patch[cell, side]
    fixed = problem.has_pressure[patch]
    problem.boundary_value(problem.points(corners, gauss(mesh.dim - 1, 9).points), patch)
    problem.boundary_value(problem.points(corners[fixed], nodes(mesh.dim - 1, 6)), patch[fixed])
    singular = problem.singularities
    if (singular.exponents < 1e-9).any():
        where = point_text(singular.points[singular.exponents.argmin()] + problem.domain.origin)
        raise InputError(f"exact: the energy of this solution is infinite at {where}")


def _check_jumps(problem: Problem) -> None:
    mesh = problem.domain.mesh
    cell, side = mesh.patched
    fixed = problem.has_pressure[mesh.patch[cell, side]]
    cell, side = cell[fixed], side[fixed]
    if not len(cell):
        return
    corners = mesh.facet_corners(cell, side) + problem.domain.origin
    pressure = problem.boundary_value(corners, mesh.patch[cell, side]).ravel()
    vertex = mesh.cells[cell[:, None], local_facets(mesh.dim)[side]].ravel()
    one = np.zeros(len(mesh.points))
    one[vertex] = pressure
    jump = np.abs(pressure - one[vertex])
    if jump.max() > 1e-6 * np.ptp(pressure) + 1e-12 * np.abs(pressure).max():
        where = point_text(corners.reshape(-1, mesh.dim)[jump.argmax()])
        log.warning(
            f"the boundary pressure jumps at {where}: the flux there is infinite, and refinement will not converge"
        )


def _check_balance(problem: Problem) -> None:
    """Without a pressure condition ∫g = ∫g_N must hold, as far as integration on the mesh can tell."""
    mesh = problem.domain.mesh
    source, outflow, scale = _budget(problem, mesh)
    doubt = np.zeros_like(scale)
    exact = problem.source.table is not None and problem.boundary_value.table is not None
    settled = exact and not problem.domain.surfaces
    for level in range(4):
        wrong = problem.floating & (np.abs(source - outflow) > 1e-6 * scale + 2 * doubt)
        if settled or (not level and not wrong.any()) or (level and len(mesh.cells) > 50_000):
            break
        for _ in range(mesh.dim):
            mesh = bisect(problem.domain, mesh, np.ones(len(mesh.cells), dtype=bool))[0]
        before = source - outflow
        source, outflow, scale = _budget(problem, mesh)
        doubt = np.maximum(np.abs(source - outflow - before), doubt / 4)
    wrong = problem.floating & (np.abs(source - outflow) > 1e-6 * scale + 2 * doubt)
    if wrong.any():
        part = wrong.argmax()
        cell = (problem.domain.region_part[mesh.region] == part).argmax()
        where = point_text(mesh.corners[cell].mean(axis=0) + problem.domain.origin)
        raise InputError(
            f"boundaries: the part of the mesh around {where} has no pressure condition, and its inflow is "
            f"unbalanced: the sources give {source[part]:.7g}, but the outward flux is {outflow[part]:.7g}"
        )
    log.warning(
        f"{problem.floating.sum()} of {len(problem.floating)} part(s) of the mesh have no pressure condition: "
        "the mean pressure there is set to 0"
    )


def _budget(problem: Problem, mesh: Mesh) -> tuple[Array, Array, Array]:
    """For each part: ∫g, ∫g_N and ∫|g| + ∫|g_N|."""
    parts, problem = len(problem.floating), on_mesh(problem, mesh, MPI.COMM_SELF)
    cell, side = mesh.patched
    patch, rule = mesh.patch[cell, side], gauss(mesh.dim - 1, 13)
    flux = problem.boundary_value(problem.points(mesh.facet_corners(cell, side), rule.points), patch)
    flux = flux * mesh.facet_areas(cell, side)[:, None]
    outflow = np.bincount(problem.domain.patch_part[patch], flux @ rule.weights, parts)
    scale = np.bincount(problem.domain.patch_part[patch], np.abs(flux) @ rule.weights, parts)
    source = np.zeros(parts)
    for cells, rule in accurate(mesh, 6, problem.singularities, problem.domain.extent.max()):
        g = problem.source(problem.points(mesh.corners[cells], rule.points), mesh.region[cells])
        part, volume = problem.domain.region_part[mesh.region[cells]], mesh.volumes[cells]
        source += np.bincount(part, g @ rule.weights * volume, parts)
        scale += np.bincount(part, np.abs(g) @ rule.weights * volume, parts)
    return source, outflow, scale
