"""The limit θ = ∞, as two positive definite problems: one for a conforming u_h, and one for a conservative σ_h.

The pair satisfies the essential conditions and the mass balance however loosely either is solved. Then η is
the error, so a loose solve costs accuracy that is seen, and never a guarantee.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.activity import doing
from ..fields.solution import Guess, Solution
from ..linalg.blocks import PRESSURE
from ..linalg.definite import Definite
from ..linalg.options import sets_block_solvers
from .columns import find_columns
from .equations import Equations
from .hybrid import Hybrid

_PASSES = 12
_FIRST_PASS = 1e-3  # the fall in the residual before η is known


class Limit:
    """A context that holds the solvers. They serve every system with the same spaces and kinds of boundary."""

    def __init__(self, system: Equations, iterative: bool, options: str = "") -> None:
        doing("assembling the pressure and the conservative flux", system.dofs)
        free = system.split(system.free)[PRESSURE]
        matrix = system.matrix(PRESSURE, PRESSURE)
        coarse = system.from_linear_pressures() if iterative else None
        by_columns = coarse is not None and not sets_block_solvers(options)
        columns = find_columns(system.problem, system.spaces) if by_columns else None
        sets = columns and columns.pressure_patches
        self.pressure = Definite(matrix, free, np.ones(len(free)), iterative, "pressure", options, coarse, sets=sets)
        self.flux = Hybrid(system, iterative, options, columns and columns.flux_patches)

    @property
    def iterative(self) -> bool:
        return self.pressure.iterative

    def __enter__(self) -> "Limit":
        return self

    def __exit__(self, *exception: Any) -> None:
        self.pressure.destroy()
        self.flux.solver.destroy()

    def solve(self, system: Equations, guess: Guess | Solution | None = None, accuracy: float = 3e-3) -> Solution:
        """Solve for u and σ in turn. The iterative solver may leave an algebraic error of `accuracy` times η."""
        solvers = self.pressure, self.flux.solver
        x, before = system.start(guess), sum(solver.iterations for solver in solvers)
        relative, target, broken, previous = _FIRST_PASS, 0.0, None, math.inf
        error = repair = math.inf
        first = accuracy if isinstance(guess, Solution) else _FIRST_PASS  # A solution is within about η already.
        for count in range(_PASSES):
            if moved := error > target:
                doing("solving for the pressure", system.dofs)
                # The direct solver shows its error only when it corrects it.
                for _ in range(1 if count or self.pressure.iterative else 2):
                    step, error = self.pressure.solve(
                        system.row(PRESSURE, x), first if count == 0 else relative, target / 2
                    )
                    system.split(x)[PRESSURE] += step
            if repair > target:
                doing("solving for the conservative flux", system.dofs)
                broken = self.flux.broken(system, x) if broken is None else broken
                self.flux.join(system, broken, max(target / repair / 3, 1e-9) if count else relative, 0)
            if broken and (repair > target or (moved and system.problem.has_leakage)):
                repair = self.flux.conserve(system, broken, x)
            squares = system.squares(x)
            estimator, floor = system.levels(x, squares)
            iterative = any(solver.iterative for solver in solvers)
            relative, target = 1e-9, (accuracy if iterative else 1e-7) * estimator + floor
            if max(error, repair) <= target or max(error, repair) > 0.7 * previous:
                break
            previous = max(error, repair)
        iterations = sum(solver.iterations for solver in solvers) - before
        return replace(
            system.solution(system.functions_of(x), squares, iterations if iterative else 1), iterative=iterative
        )
