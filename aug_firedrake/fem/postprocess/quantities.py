"""What modellers read off a solution: fluxes, the mass balance, point values and profiles."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...common.polynomials import basis, degree_of
from ...mesh.domain import AXES
from ...mesh.simplices import barycentric
from ...problem.integrals.projection import means
from ...problem.model import Problem
from ..fields.polynomial import Discrete


def with_zero_mean(problem: Problem, solution: Discrete, comm: Comm) -> Discrete:
    """Shift the pressure to mean 0 in each part that has no pressure condition."""
    if not problem.floating.any() or solution.pressure is None:
        return solution
    mesh, parts = solution.mesh, len(problem.floating)
    part = problem.domain.region_part[mesh.region]
    pressure = means(mesh.dim, degree_of(mesh.dim, solution.pressure), solution.pressure)
    integral = total(comm, np.bincount(part, pressure * mesh.volumes, parts))
    mean = integral / total(comm, np.bincount(part, mesh.volumes, parts)) * problem.floating
    return solution.lowered(mean[part])


def fluxes(problem: Problem, solution: Discrete, comm: Comm) -> dict[str, Any]:
    return balance(problem, solution.mesh.patch, solution.outflow, solution.source, comm, solution.leakage)


def balance(
    problem: Problem, patches: Array, outflows: Array, sources: Array, comm: Comm, leakage: Array | float = 0.0
) -> dict[str, Any]:
    """Return the outward flux through each boundary, and how far these fluxes are from balancing the sources.

    The arrays have a row for each cell, and the first two a column for each of its sides.
    """
    exterior, patch = problem.domain.exterior, patches[patches >= 0]
    facet_flux = outflows[patches >= 0] * exterior[patch]
    by_patch = total(comm, np.bincount(patch, facet_flux, len(exterior)))
    defects = outflows.sum(axis=1) + leakage - sources
    turnover = (np.abs(facet_flux).sum() + np.abs(sources).sum() + np.abs(leakage).sum()) / 2
    sums = np.array([sources.sum(), np.sum(leakage), np.abs(defects).sum(), turnover])
    source, leaked, cell_defects, throughput = total(comm, sums).tolist()
    outflow = float(by_patch.sum())
    return {
        "boundary_flux": {name: float(by_patch[on].sum()) for name, on in problem.reported.items()},
        "mass_balance": {
            "source": source,
            "outflow": outflow,
            **({"leakage": leaked} if problem.has_leakage else {}),
            "defect": outflow + leaked - source,
            "cell_defects": cell_defects,
            "throughput": throughput,
        },
    }


class PointValues(NamedTuple):
    """The fields at some points, with a row for each. A field that the method lacks is None."""

    depths: Array  # how deep each point lies in this rank's cells
    pressure: Array | None
    flux: Array | None

    def gathered(self, comm: Comm) -> "PointValues":
        """Take each point's values from the rank in whose cells it lies deepest."""
        holder, rows = np.argmax(comm.allgather(self.depths), axis=0), np.arange(len(self.depths))
        depths, pressure, flux = (
            None if values is None else np.array(comm.allgather(values))[holder, rows] for values in self
        )
        return PointValues(np.asarray(depths), pressure, flux)


def at_points(solution: Discrete, points: Array) -> PointValues:
    """Return the fields of this rank's cells at points that are given in the mesh's coordinates."""
    mesh = solution.mesh
    cells, depths = mesh.locate(points)
    found = np.flatnonzero(cells >= 0)
    inside = barycentric(mesh.corners[cells[found]], points[found, None])[:, 0]

    def sampled(nodal: Array | None) -> Array | None:
        if nodal is None:
            return None
        values = np.full((len(points), *nodal.shape[2:]), np.nan)
        values[found] = np.einsum("pn,pn...->p...", basis(degree_of(mesh.dim, nodal), inside), nodal[cells[found]])
        return values

    return PointValues(depths, sampled(solution.pressure), sampled(solution.flux))


def probe_values(problem: Problem, solution: Discrete, comm: Comm) -> list[dict[str, Any]]:
    """Return the summary's entry for each probe. A field that the method lacks is None there."""
    if not len(problem.probes):
        return []
    return probe_entries(problem, *at_points(solution, problem.probes - problem.domain.origin), comm)


def probe_entries(
    problem: Problem, depths: Array, pressure: Array | None, flux: Array | None, comm: Comm
) -> list[dict[str, Any]]:
    """Return the summary's entries, given each rank's `PointValues` at the probes."""
    pressures, fluxes = (
        [None] * len(depths) if values is None else values.tolist()
        for values in PointValues(depths, pressure, flux).gathered(comm)[1:]
    )
    rows = zip(problem.probes.tolist(), pressures, fluxes, strict=True)
    return [dict(zip(("point", "pressure", "flux"), row, strict=True)) for row in rows]


def profile_columns(problem: Problem, name: str, values: PointValues, comm: Comm) -> dict[str, Array]:
    """Return the table of a profile, given each rank's values along it. They are NaN outside the domain."""
    (points, inside), (_, pressure, flux) = problem.profiles[name], values.gathered(comm)
    columns = {"distance": np.linalg.norm(points - points[0], axis=1), **dict(zip(AXES, points.T, strict=False))}
    fields = {} if pressure is None else {"pressure": pressure}
    if flux is not None:
        fields |= {f"flux_{axis}": part for axis, part in zip(AXES, flux.T, strict=False)}
    return columns | {key: np.where(inside, field, np.nan) for key, field in fields.items()}
