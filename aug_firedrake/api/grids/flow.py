"""`solve` with the method aug-inf on a structured grid."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...adapt import cautions
from ...adapt.conclusion import Evidence
from ...bounds.best import Gap
from ...bounds.guarantee import report
from ...bounds.intervals import Interval
from ...bounds.rounding import SUMS
from ...bounds.structured import error_bound, interval
from ...common.arrays import Array, Row
from ...common.parallel import total
from ...fem.fields.solution import Interpolant
from ...fem.postprocess.budget import budget_of
from ...fem.postprocess.quantities import balance, probe_entries
from ...grids.fields import on_grid
from ...grids.fields.sampling import GridSolution
from ...grids.fields.simplices import interpolation_errors, on_simplices
from ...grids.flow_problem import FlowProblem
from ...grids.space import ActiveCells
from ...output.files import paraview
from ...problem.goals import FLUX, Quantity, dual_problem, two_levels
from ..run import Run
from .steps import Stage, Steps, medium_of


def solve_on_grid(run: Run, quantities: list[Quantity]) -> tuple[dict[str, Any], Callable[[], Interpolant], Evidence]:
    """The summary, the solution, and what their check needs."""
    stage = _Flow(run, quantities)
    Steps(run, stage.medium).refine(stage)
    run.close_stage("", stage.history, stage.stop_reason)
    problem, settings, medium, conditions = run.problem, run.settings, stage.medium, stage.conditions
    cells, flow = ActiveCells(medium, stage.space), stage.flows()[""]
    flows = on_grid.cell_flows(problem, medium, conditions, cells, stage.pair)
    fluxes = balance(problem, flows.patch, flows.outflow, flows.source, medium.comm)
    summary: dict[str, Any] = stage.history[-1] | {
        "stop_reason": stage.stop_reason,
        "energy": on_grid.gradient_energy(problem, cells, stage.pair),
        **fluxes,
        "probes": probe_entries(problem, *flow.at(problem.probes - problem.domain.origin), medium.comm),
        **run.route.recorded(structured=True, iterative=True, graded=stage.space.adapted),
        **({"conservative": fluxes} if settings.conservative else {}),
        "water_budget": budget_of(problem, flows, medium.comm) | {"conservative": True},
    }
    if settings.guarantee:
        # The bounds hold for the fields on the grid's cells, and for their interpolants that `Result` gives.
        bound, (pressure, flux) = error_bound(stage.pair, summary["estimator"]), interpolation_errors(flow)
        errors = {"pressure_error": bound + pressure, "flux_error": bound + flux}
        summary["guaranteed"] = report(errors, quantities, stage.intervals(), None)
    cautions.blind_spots(problem, settings, summary, math.sqrt(stage.pair.flux_energy[0, 0]), stage.rounding)
    run.write_fields("", partial(paraview.grid_fields, problem, flow, run.comm, settings.conservative))
    imbalance = 10 * SUMS * total(medium.comm, np.abs(flows.outflow).sum())
    return summary, partial(on_simplices, flow, run.comm), Evidence(imbalance=imbalance)


class _Flow(Stage):
    """The first load is the problem's own. The others are the dual problems that are no multiple of an earlier one."""

    conditions: FlowProblem

    def __init__(self, run: Run, quantities: list[Quantity]) -> None:
        super().__init__("", medium_of(run), run.memories[""])
        self.problem, self.tol = run.problem, run.settings.tol
        self.quantities = [quantity for quantity in quantities if not quantity.reason]
        self.goals = [quantity.key for quantity in quantities if quantity.goal]
        self.power = 1 if self.goals else 2  # of "relative", that falls like η²
        self.duals: dict[str, tuple[int, float]] = {}  # the load, and its factor
        problems = {"the flow": run.problem}
        for quantity in self.quantities:
            multiples = [(i, two_levels(each, quantity)) for i, each in enumerate(problems.values())]
            known = [(i, 1 / (levels[1] - levels[0])) for i, levels in multiples if levels]
            self.duals[quantity.key] = [*known, (len(problems), 1.0)][0]
            if not known:
                problems[f"bounding {quantity.key}"] = dual_problem(run.problem, quantity, self._volume(quantity))
        self.conditions = FlowProblem(self.medium, problems)

    def _volume(self, quantity: Quantity) -> float:
        grid = self.problem.domain.grid
        assert grid is not None
        return 1.0 if quantity.kind == FLUX else float(grid.widths.prod(axis=0)[quantity.members].sum())

    @property
    def etas(self) -> Array:
        return np.sqrt(total(self.medium.comm, self.pair.directional.sum(axis=(1, 2))))

    @property
    def rounding(self) -> float:
        """A norm below this is 0."""
        return 100 * float(self.pair.defect[0])

    def intervals(self) -> dict[str, Interval]:
        """The best interval so far for each quantity."""
        cells, conditions, etas, found = ActiveCells(self.medium, self.space), self.conditions, self.etas, {}
        flows = on_grid.cell_flows(self.problem, self.medium, conditions, cells, self.pair)
        means = on_grid.mean_pressures(self.pair) + conditions.levels[0][conditions.parts[cells.region]]
        for quantity in self.quantities:
            key, is_flux = quantity.key, quantity.kind == FLUX
            if is_flux:
                terms = flows.outflow[np.append(quantity.members, False)[flows.patch]]
            else:
                terms = (means * cells.volumes)[quantity.members[cells.region]] / self._volume(quantity)
            value, size = total(cells.comm, np.array([terms.sum(), np.abs(terms).sum()])).tolist()
            found[key] = interval(self.pair, etas, value, size, is_flux, *self.duals[key])
        return self.best.intervals(found)

    def gap_between_bounds(self) -> Gap | None:
        return Gap.of_goals(map(self.intervals().__getitem__, self.goals), self.tol) if self.goals else None

    def columns(self) -> Row:
        eta, intervals = float(self.etas[0]), self.intervals()
        energy = on_grid.gradient_energy(self.problem, ActiveCells(self.medium, self.space), self.pair)
        norm = math.sqrt(energy + self.pair.flux_energy[0, 0])
        columns = {"estimator": eta, "solution_norm": norm}
        if self.goals:
            columns["relative"] = max(intervals[key].relative(self.tol) for key in self.goals)
        else:
            columns["relative"] = 0.0 if max(eta, norm) <= self.rounding else eta / max(norm, eta * 1e-3)
        for key, each in intervals.items():
            columns |= {f"{key}.lower": each.lower, f"{key}.upper": each.upper}
        return columns

    def indicators(self) -> Array:
        """Half of a goal's width is shared among the cells as η² is, and half as η*² is."""
        if not self.goals:
            return self.pair.directional[0]
        weights, intervals = np.zeros(len(self.pair.defect)), self.intervals()
        for key in self.goals:
            relative = intervals[key].relative(self.tol)
            np.add.at(weights, [0, self.duals[key][0]], relative * (relative > self.tol))
        squares = self.etas**2
        return np.tensordot(weights / np.where(squares > 0, squares, 1), self.pair.directional, 1)

    def flows(self) -> dict[str, GridSolution]:
        pair = on_grid.with_zero_mean(self.conditions, ActiveCells(self.medium, self.space), self.pair)
        return {"": GridSolution(self.medium, self.conditions, self.space, pair, 0)}

    def target_share(self) -> float:
        """A goal may be small against the energies. Its width also needs the smaller of η and η* to be resolved."""
        intervals, energies, ratios = self.intervals(), self.pair.energy.diagonal(), [1.0]
        for key in self.goals:
            lower, upper, scale, *_ = intervals[key]
            ratios += [max(abs(lower), abs(upper)) / scale] if scale else []
            ratios += [
                self.etas[i] ** 2 / energies[i] / (self.tol or 1) for i in (0, self.duals[key][0]) if energies[i]
            ]
        return float(min(ratios))

    def gap(self, relative: float) -> float:
        return 1 / (1 + relative**-self.power) if relative else 0.0

    def relative(self, gap: float) -> float:
        return (gap / max(1 - gap, 1e-16)) ** (1 / self.power)
