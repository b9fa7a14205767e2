"""Guaranteed errors and intervals, from the hypercircle of Prager and Synge.

Let v meet the pressure data, and τ the sources and the flux data. Then

    η² = ‖σ(v) - τ‖² = ‖σ(v) - σ‖² + ‖τ - σ‖²,

so σ lies at the distance η/2 from the midpoint m of σ(v) and τ. docs/guarantees.md has the theorem and its proof.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..common.activity import doing
from ..common.arrays import Array
from ..common.polynomials import degree_of, difference
from ..errors import point_text
from ..fem.fields.polynomial import Discrete
from ..fem.fields.solution import Solution
from ..fem.postprocess.curved import CURVED, SAFETY, Gaps
from ..fem.system import LimitSolver, System
from ..mesh.simplices import restricted
from ..problem.goals import FLUX, MEAN, Quantity, dual_problem, two_levels
from ..problem.model import Problem
from . import rounding
from .best import BestBounds, Gap
from .data_terms import data_terms, flux_defect
from .inner_product import InnerProduct
from .intervals import Interval, interval, volume_of
from .pairs import inner_product_for, pair_of

# The error that an iterative solve for bounds alone may leave, relative to its η. It widens them by at most 1%.
ALGEBRAIC_ERROR = 0.1


def unproved_permeability(problem: Problem) -> str | None:
    """Return the reason why the permeability has no proved bounds, or None if it has them."""
    if problem.varying is None or not problem.varying.unproved.any():
        return None
    if any(field.formulas is None for field in problem.varying.fields):
        return "a permeability that is a Python function cannot be bounded between its samples"
    mesh = problem.domain.mesh
    centre = mesh.corners[problem.varying.unproved[mesh.region].argmax()].mean(axis=0) + problem.domain.origin
    where = point_text(float(f"{x:.6g}") for x in centre)
    return f"interval arithmetic cannot bound the permeability and its inverse near {where}"


class Guarantee:
    """The error bounds and the intervals that follow from a solution of a system with θ = ∞.

    `limit` is the solver of that system, and solves the dual problems too. The bounds hold whatever it returns.
    """

    def __init__(self, limit: LimitSolver, system: System, solution: Solution, quantities: Sequence[Quantity]) -> None:
        self.system, self.solution, self.quantities = system, solution, quantities
        self.inner = inner_product_for(system)
        self.pair = pair_of(self.inner, system, solution)
        self.eta = self.inner.norm(self.pair.residual)
        self.data = data_terms(system, self.pair)
        self.gaps = Gaps(system.problem, solution.mesh) if system.problem.domain.surfaces else None
        self.intervals = {} if self.data.jump else self._intervals(limit)

    def _intervals(self, limit: LimitSolver) -> dict[str, Interval]:
        system, found = self.system, {}
        last_problem, last_pair, last_defect = system.problem, self.pair, self.data.flux_defect
        for quantity in self.quantities:
            if quantity.reason:
                continue
            if levels := two_levels(last_problem, quantity):
                dual, defect = last_pair.rescaled(*levels), last_defect.scaled(1 / (levels[1] - levels[0]))
            else:
                doing(f"bounding {quantity.key}", system.dofs)
                last_problem = dual_problem(system.problem, quantity, volume_of(quantity, self.pair))
                other = system.alike(last_problem)
                dual = last_pair = pair_of(self.inner, other, limit.solve(other, accuracy=ALGEBRAIC_ERROR))
                defect = last_defect = flux_defect(other, dual, system.tree)
            found[quantity.key] = interval(quantity, system, self.pair, dual, self.data, defect, self.gaps)
        return found

    def narrow(self, best: BestBounds) -> None:
        """Intersect the intervals with those of the run's earlier steps."""
        self.intervals = best.intervals(self.intervals, proved=self.reason is None)

    def goals(self, tol: float) -> tuple[Gap, Array]:
        """Return the relative widths of the goals, and cell indicators for the goals that are wider than `tol`."""
        goals = [self.intervals[quantity.key] for quantity in self.quantities if quantity.goal]
        squares = np.zeros(len(self.data.squares))
        for goal in goals:
            if (relative := goal.relative(tol)) > tol:
                squares += relative * goal.shares / (goal.upper - goal.lower)
        return Gap.of_goals(goals, tol), squares

    @cached_property
    def rounding(self) -> float:
        return rounding.in_norm(self.system.problem, self.pair)

    @cached_property
    def _curvature_squares(self) -> Array:
        if not self.gaps:
            return np.zeros(len(self.data.squares))
        energy = self.inner.sum(self.solution.squares.flux + self.solution.squares.gradient)
        return SAFETY * self.gaps.squares(self.solution, energy, self.system.comm)

    @cached_property
    def margin(self) -> float:
        """ε for rounding, and an estimate for curved surfaces."""
        return self.rounding + self.inner.sum(self._curvature_squares) ** 0.5

    @property
    def radius_squares(self) -> Array:
        """Indicators for lowering the `radii`: each cell's squared terms, without the margin for rounding."""
        return self.inner.squares(self.pair.residual) / 4 + self.data.squares + self._curvature_squares

    def distances(self, judged: Discrete, ancestors: Array) -> tuple[Array, Array]:
        """Lower and upper bounds on ‖σ(u_h) - m‖ and ‖σ_h - m‖, which differ only where A or c varies within cells.

        `judged` may live on a coarser mesh. For each cell of the pair's mesh, `ancestors` has the cell that holds it.
        """
        mesh, corners = self.inner.mesh, judged.mesh.corners[ancestors]
        gradient, flux = (
            restricted(field[ancestors], corners, mesh.corners) for field in (judged.gradient, judged.flux)
        )
        degree = max(degree_of(mesh.dim, field) for field in (gradient, flux))
        pair = self.pair
        if degree > self.inner.degree:
            pair = pair_of(InnerProduct(self.system.problem, mesh, degree, self.inner.comm), self.system, self.solution)
        inner = pair.inner
        drop = None
        if pair.drops and judged.pressure is None:  # The error of a flux alone has no part in the leaky layer.
            drop = (pair.drops.of_pressure + pair.drops.of_flux) / 2
        elif pair.drops and judged.pressure is not None:
            pressure = restricted(judged.pressure[ancestors], corners, mesh.corners)
            drop = difference(mesh.dim, pressure, self.system.u_0.nodal)
        darcy = inner.darcy(self.system.f.nodal, drop=drop) - inner.darcy(gradient)
        vectors = darcy - pair.midpoint, inner.flux(flux, drop=drop) - pair.midpoint
        upper = np.array([inner.sum(inner.squares(vector, leaks=False)) for vector in vectors])
        error = np.array([inner.sum(inner.quadrature_error(vector)) for vector in vectors])
        return np.sqrt((upper - 2 * error).clip(0)), np.sqrt(upper)

    def radii(self) -> tuple[float, float]:
        """η/2 + δ_u + ε and η/2 + δ_σ + ε: how far the true errors can be from the `distances`."""
        common = self.eta / 2 + self.margin
        return common + self.data.in_pressure, common + self.data.in_flux

    def errors(self, judged: Discrete, ancestors: Array) -> dict[str, float]:
        """Upper bounds on ‖A^½∇(u - u_h)‖ and ‖A^-½(σ - σ_h)‖. With leakage each includes ‖c^½(u - u_h)‖."""
        pressure, flux = self.distances(judged, ancestors)[1].tolist()
        return {"pressure_error": pressure + self.radii()[0], "flux_error": flux + self.radii()[1]}

    def least_errors(self, judged: Discrete, ancestors: Array) -> dict[str, float]:
        """Lower bounds on the same two errors."""
        pressure, flux = (self.distances(judged, ancestors)[0] - self.radii()).clip(0).tolist()
        return {"pressure_error": pressure, "flux_error": flux}

    def errors_in_own_spaces(self, judged: Solution) -> dict[str, float]:
        """Return sharper upper bounds than `errors`, for a solution in the spaces of the pair.

        Once u_h has the boundary values of v, (u_h, τ) is a pair itself, so |||u - u_h||| ≤ ‖σ(u_h) - τ‖ + δ_u + ε.
        If u_h had to be changed on Γ_D for that, the size of the change is added.
        """
        theirs = self.pair if judged is self.solution else pair_of(self.inner, self.system, judged)
        pressure = self.inner.norm(theirs.darcy - self.pair.flux) + self.data.in_pressure + self.margin
        pressure += theirs.moved
        own, moved = theirs.flux, 0.0
        if theirs.drops:  # The leakage that is judged is that of u_h, whichever σ_h balances.
            own, moved = self.inner.flux(judged.flux, theirs.flux_trace, theirs.drops.of_pressure), theirs.moved
        flux = self.inner.norm(own - self.pair.midpoint) + self.radii()[1] + moved
        return {"pressure_error": pressure, "flux_error": flux}

    @property
    def reason(self) -> str | None:
        """The reason why the numbers are only estimates, or None if they are proved."""
        problem = self.system.problem
        stated = problem.source, problem.body_force, problem.boundary_value, *problem.leakage_data
        fields = [field for data in stated for field in data.fields]
        if self.data.jump:
            return f"the boundary pressure jumps near {self.data.jump}, so the energy is infinite"
        if problem.leakage and problem.leakage.doubt:
            return f"interval arithmetic cannot prove that the leakance is not negative near {problem.leakage.doubt}"
        if reason := unproved_permeability(problem):
            return reason
        if self.data.unproved and any(field.formulas is None for field in fields):
            return "data that are Python functions cannot be bounded between their samples"
        if self.data.unproved:
            return f"the data have no bound that interval arithmetic can prove near {self.data.unproved}"
        return CURVED if self.gaps else None

    def report(self, errors: dict[str, float]) -> dict[str, Any]:
        known = dict.fromkeys(errors) if self.data.jump else errors
        return report(known, self.quantities, self.intervals, self.reason)


def report(
    errors: Mapping[str, float | None],
    quantities: Sequence[Quantity],
    intervals: dict[str, Interval],
    reason: str | None,
) -> dict[str, Any]:
    """The summary's entry `guaranteed`. `reason` says why its numbers are estimates, or missing."""
    entries: dict[str, Any] = {**errors, **{kind: {} for kind in (FLUX, MEAN)}}
    for quantity in quantities:
        if found := intervals.get(quantity.key):
            entry: dict[str, Any] = {"lower": found.lower, "upper": found.upper}
        else:
            why = reason if errors["flux_error"] is None else quantity.reason
            entry = {"lower": None, "upper": None, "reason": why}
        entries.setdefault(quantity.kind, {})[quantity.name] = entry
    return entries | {"rigorous": reason is None} | ({"reason": reason} if reason else {})
