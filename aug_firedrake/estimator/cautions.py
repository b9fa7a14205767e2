"""Notices for the cases in which a small η does not mean a good answer."""

import math
from typing import Any

from ..errors import log, point_text
from ..fem.solution import Solution
from ..parallel import Comm, total
from ..problem.model import Problem
from ..settings import Settings
from .monotonicity import CONTRAST, pinch_point

_UNRELIABLE = {
    "ls": "the estimator of ls can be far below the error where the contrast is high",
    "ls-h": "ls-h may not converge although its estimator does",
}


def before_solving(problem: Problem, settings: Settings) -> None:
    if problem.exact_gradient is not None or settings.method == "aug-inf":
        return
    if settings.method in _UNRELIABLE:
        log.warning(f"{_UNRELIABLE[settings.method]}: prefer aug-h or aug for an estimate to rely on")
    elif (pinch := pinch_point(problem)) is not None:
        log.warning(
            f"permeable zones meet only in a point or an edge, as at {point_text(pinch)}, with a contrast "
            f"above {CONTRAST}: there the estimator can be far below the error, unlike that of the method aug-inf"
        )


def after_solving(
    problem: Problem, settings: Settings, solution: Solution, summary: dict[str, Any], comm: Comm
) -> None:
    """The norm can be large without much flow, and it barely sees the flux in very permeable zones."""
    flux, rounding = math.sqrt(total(comm, solution.squares.flux.sum())), 100 * solution.noise
    if summary["stop_reason"] != "tolerance" or flux <= rounding:
        return
    forced = not problem.body_force.vanishes and problem.exact_gradient is None
    if forced and summary["estimator"] > 3 * settings.tol * flux + rounding:
        log.warning(
            f"the body force dominates the solution's norm: relative to the flux alone, the estimator is "
            f"{summary['estimator'] / flux:.2g}. Lower the tolerance, or solve for the head"
        )
    balance = summary["mass_balance"]
    if not settings.conservative and abs(balance["defect"]) > settings.tol * balance["throughput"]:
        log.warning(
            f"the boundary fluxes miss the sources by {balance['defect']:.2g}, of a throughput of "
            f"{balance['throughput']:.3g}: the option conservative gives fluxes that balance"
        )
