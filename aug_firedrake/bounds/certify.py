"""Finds a pair for the guarantee: on a solution's own mesh, and on finer ones where the data need them."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.parallel import total
from ..fem.fields.solution import Solution
from ..fem.system import Solvers, System
from ..mesh.refinement import planning
from ..problem.formulas.subdivision import Precision
from ..problem.goals import Quantity
from ..settings import CONSERVATIVE
from .guarantee import ALGEBRAIC_ERROR, Guarantee

_DATA_SHARE = 1.2  # The terms for the data may reach this multiple of the estimate before the mesh is refined for them.
_ROUNDS = 6
FINE = Precision(1e-7, 150_000)  # of the quadrature, where its error dominates a bound


def certify(
    system: System, quantities: Sequence[Quantity], solvers: Solvers, start: Solution | None, accurate: bool = False
) -> Guarantee:
    """Solve a system with θ = ∞, and return its guarantee. An iterative solver starts from the solution `start`."""
    with system.limit_solver(solvers) as limit:
        guess = start if limit.iterative else None
        solution = limit.solve(system, guess) if accurate else limit.solve(system, guess, ALGEBRAIC_ERROR)
        return Guarantee(limit, system, solution, quantities)


def on_finer_mesh(coarse: Guarantee, squares: Array, fall: float, solvers: Solvers) -> tuple[Guarantee, Array]:
    """Refine so that Σ `squares` should fall by the factor `fall`. Return the new guarantee, and each cell's parent."""
    system, mesh = coarse.system, coarse.system.spaces.mesh
    element, domain, comm = system.spaces.pair, system.problem.domain, system.comm
    times = planning.levels(squares, mesh.dim, element.pressure_degree, comm, fall)
    mesh, parents = planning.refine(domain, mesh, squares, times, comm)
    precision = FINE if coarse.data.flux_defect.of_means > coarse.data.sum / 4 else system.precision
    finer = system.on(system.problem, mesh, element, CONSERVATIVE, comm, precision=precision)
    return certify(finer, coarse.quantities, solvers, None), parents


def with_resolved_data(guarantee: Guarantee, estimate: float, solvers: Solvers) -> tuple[Guarantee, Array]:
    """Refine where the terms for the data are large, until they no longer dominate the run's estimate.

    Interval arithmetic can overstate them by far on cells that are fine enough for the solution. Return the new
    guarantee and, for each cell of its mesh, the cell of the given mesh that holds it.
    """
    comm, ancestors = guarantee.system.comm, np.arange(len(guarantee.data.squares))
    target = _DATA_SHARE * max(estimate, guarantee.eta) + 100 * guarantee.margin
    most_cells = 2 * total(comm, len(ancestors)) + 5000
    for _ in range(_ROUNDS):
        data = guarantee.data
        if data.jump or data.unproved or data.sum <= target or total(comm, len(ancestors)) > most_cells:
            break
        # These terms fall faster than the plan assumes.
        finer, parents = on_finer_mesh(guarantee, data.squares, min(2 * data.sum / target, 16), solvers)
        if finer.data.unproved or finer.data.sum > data.sum:
            break
        guarantee, ancestors = finer, ancestors[parents]
    return guarantee, ancestors
