"""Checks that need the data and the mesh together. They run before any solve."""

from functools import partial

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array
from ..common.polynomials import nodes
from ..errors import InputError, log, point_text
from ..mesh.parts.sides import report_sides
from ..mesh.quadrature import accurate, gauss
from ..mesh.simplices import local_facets
from .fields import Piecewise
from .formulas.integrability import square_diverges
from .integrals.balance import check_balance
from .integrals.projection import LOOSE, project
from .integrals.singularities import finite_values
from .model import Problem
from .probes import check_probes


def check_problem(problem: Problem) -> None:
    """Refuse a problem that cannot be solved as stated, and give a notice for what may spoil its solution."""
    report_sides(problem.domain, problem.listed)
    _check_square_integrable(problem)
    _check_finite(problem)
    check_probes(problem)
    if (where := pressure_jump(problem, 1e-6)) is not None:
        log.warning(
            f"the boundary pressure jumps at {point_text(where)}: the flux there is infinite, and refinement will "
            "not converge"
        )
    if problem.floating.any():
        check_balance(problem)
    if problem.leakage and problem.leakage.leakance.table is None:
        _check_outlets(problem, problem.leakage.leakance)


def _check_outlets(problem: Problem, leakance: Piecewise) -> None:
    """Refuse a part whose pressure only leakage can fix, if its formula for c is 0 wherever quadrature looks."""
    domain, mesh = problem.domain, problem.domain.mesh
    closed = ~problem.floating
    closed[domain.patch_part[problem.open]] = False
    if closed.any():
        seen = project(problem, mesh, leakance, 1, LOOSE, MPI.COMM_SELF).magnitude > 0
        closed[domain.region_part[mesh.region[seen]]] = False
    if closed.any():
        where = point_text(mesh.corners[closed[domain.region_part[mesh.region]].argmax()].mean(axis=0) + domain.origin)
        raise InputError(
            f"materials: the part of the mesh around {where} has no pressure condition, and no place was found in it "
            "where the leakance is positive. Give a narrow feature a material of its own"
        )


def _check_square_integrable(problem: Problem) -> None:
    mesh, source = problem.domain.mesh, problem.source
    for number, field in enumerate(source.fields):
        if not field.formulas:
            continue
        corners = mesh.corners[source.index[mesh.region] == number] + problem.domain.origin
        if found := square_diverges(field.formulas[0], corners):
            where = point_text(np.round(found.point, 5 - int(np.log10(problem.domain.extent.max()))) + 0.0)
            log.warning(
                f"the source is not square integrable near {where}, or only barely: the run may fail to converge"
                if found.growth < 0.05
                else f"the source is not square integrable near {where}: ‖div σ - g‖ is infinite on every mesh, "
                "and this is why the run cannot converge"
            )
            return


def _check_finite(problem: Problem) -> None:
    mesh = problem.domain.mesh
    leaking = [problem.leakage.leakance, problem.leakage.pressure] if problem.leakage else []
    for data in (problem.source, problem.body_force, problem.exact_gradient, *leaking):
        if data is not None and data.table is None:
            for cells, rule in accurate(mesh, 4, problem.singularities, problem.domain.extent.max()):
                sample = partial(finite_values, data) if data is problem.exact_gradient else data
                sample(problem.points(mesh.corners[cells], rule.points), mesh.region[cells])
    cell, side = mesh.patched
    corners, patch = mesh.facet_corners(cell, side), mesh.patch[cell, side]
    fixed = problem.has_pressure[patch]
    problem.boundary_value(problem.points(corners, gauss(mesh.dim - 1, 9).points), patch)
    problem.boundary_value(problem.points(corners[fixed], nodes(mesh.dim - 1, 6)), patch[fixed])
    singular = problem.singularities
    if (singular.exponents < 1e-9).any():
        where = point_text(singular.points[singular.exponents.argmin()] + problem.domain.origin)
        raise InputError(f"exact: the energy of this solution is infinite at {where}")
    edges = problem.singular_edges
    if (edges.exponents < 1e-9).any():
        start, end = (point_text(end + problem.domain.origin) for end in edges.ends[edges.exponents.argmin()])
        raise InputError(f"exact: the energy of this solution is infinite along the edge from {start} to {end}")


def pressure_jump(problem: Problem, tolerance: float) -> Array | None:
    """Return the vertex at which u_D jumps most, or None if no jump exceeds `tolerance` times the range of u_D."""
    mesh = problem.domain.mesh
    cell, side = mesh.patched
    fixed = problem.has_pressure[mesh.patch[cell, side]]
    cell, side = cell[fixed], side[fixed]
    if not len(cell):
        return None
    corners = mesh.facet_corners(cell, side) + problem.domain.origin
    pressure = problem.boundary_value(corners, mesh.patch[cell, side]).ravel()
    vertex = mesh.cells[cell[:, None], local_facets(mesh.dim)[side]].ravel()
    one = np.zeros(len(mesh.points))
    one[vertex] = pressure
    jump = np.abs(pressure - one[vertex])
    jumps = jump.max() > tolerance * (np.ptp(pressure) + 1e-6 * np.abs(pressure).max())
    return corners.reshape(-1, mesh.dim)[jump.argmax()] if jumps else None
