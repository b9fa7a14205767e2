"""What a flow problem's summary gets after the last step: the budget, the guarantee, and the notices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bounds import rounding
from ..bounds.certify import with_resolved_data
from ..common.arrays import Row
from ..common.parallel import total
from ..fem.fields.polynomial import Discrete
from ..fem.fields.solution import Solution
from ..fem.postprocess.budget import water_budget
from ..fem.postprocess.quantities import fluxes
from ..fem.system import System
from ..settings import CONSERVATIVE
from . import cautions
from .simplices.flow import FlowSolver
from .simplices.step import MeshStep


class SelfCheckInput(NamedTuple):
    """What the run's check of itself needs, besides the summary and the history."""

    least_errors: Mapping[str, float] = {}  # lower bounds that go with `pressure_error` and `flux_error`
    noise: float = 0.0  # an error below this is rounding
    imbalance: float = 0.0  # the rate by which rounding and quadrature may leave the water budget open
    advice: Sequence[str] = ()  # notices that trust the guarantee, and so are given only if the check passes


def conclude(
    flow: FlowSolver, step: MeshStep, history: list[Row], summary: dict[str, Any]
) -> tuple[Discrete, SelfCheckInput]:
    """Complete the summary. Return the conservative solution, or else the method's, and what the self-check needs."""
    settings, solution, guarantee = flow.settings, step.solution, step.guarantee
    if guarantee is None and (settings.guarantee or settings.conservative):
        guarantee = flow.certify(solution, step.system)
    system = step.system or (guarantee.system if guarantee else flow.limit_system(solution, None))
    balanced = guarantee.solution if guarantee else solution
    if settings.conservative:
        summary["conservative"] = fluxes(flow.problem, balanced, flow.comm)
    balances = bool(guarantee or (step.system and step.system.method == CONSERVATIVE))
    summary["water_budget"] = water_budget(system, balanced) | {"conservative": balances}
    imbalance = _allowed_imbalance(guarantee.system if guarantee else system, balanced, settings.tol)
    evidence = SelfCheckInput(noise=100 * solution.noise, imbalance=imbalance)
    if guarantee and settings.guarantee:
        estimate = max(step.estimate.oscillation, step.estimate.estimator)
        finer, ancestors = with_resolved_data(guarantee, estimate, flow.route.solvers)
        finer.narrow(flow.best)
        if finer is guarantee and isinstance(solution, Solution):
            summary["guaranteed"] = finer.report(finer.errors_in_own_spaces(solution))
        else:
            summary["guaranteed"] = finer.report(finer.errors(solution, ancestors))
        evidence = evidence._replace(advice=cautions.against_guarantee(settings, solution, summary, finer))
        if "error" in summary and not finer.data.jump:
            evidence = evidence._replace(least_errors=finer.least_errors(solution, ancestors))
    if flow.enclosure:
        summary["error_enclosure"] = flow.enclosure.verdict(history)
    cautions.after_solving(system, settings, solution, summary)
    return balanced, evidence


def _allowed_imbalance(system: System, solution: Discrete, tol: float) -> float:
    """Return the rate by which the water budget may fail to close.

    It covers rounding, and the correction that balances the sources in parts without a pressure condition. That
    correction is allowed only as far as the error of quadrature or the tolerance explains it.
    """
    quadrature = system.g.integral_error.sum() + system.boundary.data.integral_error.sum()
    sizes = [np.abs(each).sum() for each in (solution.outflow, system.source, system.source - system.balanced_source)]
    flows, sources, correction, quadrature = total(system.comm, np.array([*sizes, quadrature]))
    if system.problem.has_leakage:  # The leakage is a difference of pressures, which have their last digits.
        flows += total(system.comm, system.integrals(system.c.nodal) @ np.abs(system.u_0.nodal).max(axis=1)) / 1000
    return float(10 * rounding.SUMS * flows + min(correction, quadrature + tol * sources))
