"""What a flow problem's summary gets after the last step: the budget, the guarantee, and the notices."""

from typing import Any

from ..bounds.certify import with_resolved_data
from ..bounds.guarantee import Guarantee
from ..common.arrays import Row
from ..fem.fields.sampled import Discrete
from ..fem.fields.solution import Solution
from ..fem.postprocess.budget import water_budget
from ..fem.postprocess.quantities import fluxes
from ..settings import CONSERVATIVE
from . import cautions
from .flow import Flow
from .step import Step


def conclude(flow: Flow, step: Step, history: list[Row], summary: dict[str, Any]) -> Discrete:
    """Complete the summary. Returned is the conservative solution if there is one, and else the method's."""
    settings, solution, guarantee = flow.settings, step.solution, step.guarantee
    if guarantee is None and (settings.guarantee or settings.conservative):
        guarantee = flow.certify(solution, step.system)
    system = step.system or (guarantee.system if guarantee else flow.limit_system(solution, None))
    balanced = guarantee.solution if guarantee else solution
    if settings.conservative:
        summary["conservative"] = fluxes(flow.problem, balanced, flow.comm)
    balances = bool(guarantee or (step.system and step.system.method == CONSERVATIVE))
    summary["water_budget"] = water_budget(system, balanced) | {"conservative": balances}
    if guarantee and settings.guarantee:
        guarantee, summary["guaranteed"] = _report(flow, guarantee, step)
    if flow.enclosure:
        summary["error_enclosure"] = flow.enclosure.verdict(history)
    cautions.after_solving(system, settings, solution, summary, guarantee)
    return balanced


def _report(flow: Flow, guarantee: Guarantee, step: Step) -> tuple[Guarantee, dict[str, Any]]:
    estimate = max(step.estimate.oscillation, step.estimate.estimator)
    finer, ancestors = with_resolved_data(guarantee, estimate, flow.route.solvers)
    finer.narrow(flow.best)
    if finer is guarantee and isinstance(step.solution, Solution):
        return finer, finer.report(finer.errors_in_own_spaces(step.solution))
    return finer, finer.report(finer.errors(step.solution, ancestors))
