"""The water budget: what enters and what leaves, for each boundary and each material."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...problem.model import Problem
from .. import reference
from ..dofs import sum_over_ranks
from ..fields.polynomial import Discrete, PolynomialFields
from ..system import System


class CellFlows(NamedTuple):
    """The flows of each cell. `region` and `source` have the shape (cells,), and the other arrays (cells, sides)."""

    region: Array
    source: Array
    patch: Array
    outflow: Array
    neighbour: Array  # the region on the other side, or -1
    leakage: Array | float = 0.0  # what leaves each cell through the leaky layer


def water_budget(system: System, solution: Discrete) -> dict[str, Any]:
    mesh, space, (family, degree, _) = system.spaces.mesh, system.spaces.flux, system.spaces.pair
    outflow = solution.outflow_on(mesh) if isinstance(solution, PolynomialFields) else solution.outflow
    sides = reference.facet_dofs(family, mesh.dim, degree)[:, 0]
    own = np.repeat(mesh.region, len(sides)).reshape(mesh.cells.shape)
    both = system.spaces.by_cell(space, sum_over_ranks(space, system.spaces.nodes(space)[:, sides], own + 1))[:, sides]
    flows = CellFlows(mesh.region, solution.source, mesh.patch, outflow, both.astype(int) - own - 2, solution.leakage)
    return budget_of(system.problem, flows, system.comm)


def budget_of(problem: Problem, cells: CellFlows, comm: Comm) -> dict[str, Any]:
    """Return the summary's water budget, for each boundary, for each material and in total.

    No entry is negative. Each facet counts with its net flux, and each cell with its net source and its net leakage.
    """
    domain = problem.domain

    def by(label: Array, count: int, gain: Array) -> Array:
        return total(comm, np.stack([np.bincount(label, np.maximum(part, 0), count) for part in (gain, -gain)]))

    def entry(names: tuple[str, str], sums: Array) -> dict[str, float]:
        return dict(zip(names, sums.sum(axis=1).astype(float).tolist(), strict=True))

    patched, regions = cells.patch >= 0, len(domain.region_part)
    patch = cells.patch[patched]
    crossing = by(patch, len(domain.exterior), -cells.outflow[patched] * domain.exterior[patch])
    inner = {("source", "sink"): by(cells.region, regions, cells.source)}
    if problem.has_leakage:
        inner["leakage_in", "leakage_out"] = by(
            cells.region, regions, -np.broadcast_to(cells.leakage, len(cells.region))
        )

    def within(members: Array | slice) -> dict[str, float]:
        return {key: rate for names, sums in inner.items() for key, rate in entry(names, sums[:, members]).items()}

    outline = cells.region[:, None] != cells.neighbour
    own, neighbour, gain = cells.region[np.nonzero(outline)[0]], cells.neighbour[outline], -cells.outflow[outline]
    materials = {}
    for group in domain.materials:
        inside = np.zeros(regions + 1, dtype=bool)
        inside[group.members] = True
        flows = gain[inside[own] & ~inside[neighbour]]
        materials[group.label] = entry(("in", "out"), by(np.zeros(len(flows), dtype=int), 1, flows))
        materials[group.label] |= within(group.members)
    return {
        "boundaries": {name: entry(("in", "out"), crossing[:, on]) for name, on in problem.reported.items()},
        "materials": materials,
        "total": entry(("in", "out"), crossing) | within(slice(None)),
    }
