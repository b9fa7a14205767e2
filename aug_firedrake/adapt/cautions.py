"""Notices for the cases in which a small η does not mean a good answer."""

import math
from typing import Any

import numpy as np

from ..bounds.guarantee import Guarantee
from ..common.parallel import total
from ..common.polynomials import degree_of
from ..errors import log, point_text
from ..fem.fields.polynomial import Discrete
from ..fem.system import System
from ..problem.goals import FLUX
from ..problem.model import Problem
from ..settings import ELEMENTS, Settings
from .monotonicity import CONTRAST, pinch_point
from .route import could_be_structured

_FAR = 3  # With a reliable estimator, the bound is below twice the estimate.
_LARGE_GRID = 10_000  # cells
_UNRELIABLE = {
    "ls": "the estimator of ls can be far below the error where the contrast is high",
    "ls-h": "ls-h may not converge although its estimator does",
}


def before_solving(problem: Problem, settings: Settings) -> None:
    if settings.goals and settings.is_own("marking"):
        log.warning(
            "the marking function gets the method's η_K² if there are any, and the goals then only decide when to stop"
        )
    if problem.exact_gradient is not None or settings.method == "aug-inf":
        return
    grid = problem.domain.grid
    is_large = grid is not None and len(grid.cells) >= _LARGE_GRID
    if is_large and settings.method == Settings.method and could_be_structured(problem, settings):
        log.warning(f"{settings.method} cuts a grid into simplices: --method aug-inf, on its own cells, is much faster")
    if isinstance(settings.method, str) and settings.method in _UNRELIABLE:
        log.warning(f"{_UNRELIABLE[settings.method]}: prefer aug-h or aug for an estimate to rely on")
    elif (pinch := pinch_point(problem)) is not None:
        log.warning(
            f"permeable zones meet only in a point or an edge, as at {point_text(pinch)}, with a contrast "
            f"above {CONTRAST}: there the estimator can be far below the error, unlike that of the method aug-inf"
        )


def after_solving(system: System, settings: Settings, solution: Discrete, summary: dict[str, Any]) -> None:
    flux = math.sqrt(total(system.comm, solution.squares.flux.sum()))
    blind_spots(system.problem, settings, summary, flux, 100 * solution.noise)
    if system.problem.exact_gradient is None:
        _unseen_data(system, settings)


def _unseen_data(system: System, settings: Settings) -> None:
    """Warn of formulas in the data that interval arithmetic could not bound closely. Python functions are skipped."""
    problem, mesh = system.problem, system.spaces.mesh
    cell, side = mesh.patched
    cases = (
        ("source", problem.source, system.g, mesh.region, mesh.volumes),
        ("body force", problem.body_force, system.f, mesh.region, mesh.volumes),
        (
            "boundary data",
            problem.boundary_value,
            system.boundary.data,
            mesh.patch[cell, side],
            mesh.facet_areas(cell, side),
        ),
    )
    leaking = []
    if problem.leakage:
        leaking.append(("leakance", problem.leakage.leakance, system.c, mesh.region, mesh.volumes))
        leaking.append(("materials' pressure", problem.leakage.pressure, system.u_0, mesh.region, mesh.volumes))
    for name, data, projection, label, measure in (*cases, *leaking):
        if data.table is None:
            parsed = np.array([field.formulas is not None for field in data.fields])[data.index[label]]
            size = np.abs(projection.nodal).max(axis=tuple(range(1, projection.nodal.ndim))) @ measure
            sums = np.array([(projection.unproved & parsed).sum(), projection.integral_error.sum(), size])
            unbounded, error, size = total(system.comm, sums)
            start = f"the run cannot certify the {name}"
            if unbounded:
                log.warning(f"{start}: no bound is known in {unbounded:.0f} cell(s)")
            elif error > max(settings.tol, 1e-3) * size:
                log.warning(
                    f"{start}: the integral may be off by {error:.2g}. "
                    "Give narrow features a material or a boundary of their own, or start from a finer mesh"
                )


def against_guarantee(
    settings: Settings, solution: Discrete, summary: dict[str, Any], guarantee: Guarantee
) -> list[str]:
    """Return the notices for a solution whose guaranteed error is much larger than its estimator says."""
    guaranteed, limit, rounding = summary["guaranteed"], settings.method == "aug-inf", 100 * solution.noise
    if guaranteed["flux_error"] is None:
        return []
    notices, is_own = [], settings.is_own("method")
    # A pressure that is constant in each cell has no gradient to judge, as its own notice says.
    has_gradient = solution.pressure is None or solution.pressure.shape[1] > 1
    bound = max(guaranteed["flux_error"], guaranteed["pressure_error"] * has_gradient)
    estimate = max(summary["estimator"], summary["oscillation"])
    is_explained = bound <= _FAR * estimate + rounding + 1e-9 * summary["solution_norm"]
    if not is_explained and not math.isnan(estimate):
        if limit or (2 * guarantee.eta < _FAR * estimate and guarantee.data.sum + guarantee.margin > bound / 4):
            cause = "the data are poorly resolved, so lower the tolerance or set a goal"
        elif _outranks_the_element(settings, solution):
            cause = f"it comes from the element {settings.element}, whose order is below the method's"
        elif is_own:
            cause = "the method's estimator misses part of its error, or the method does not solve the stated problem"
        else:
            cause = "use --method aug-inf"
        notices.append(f"the bound on the error, {bound:.2g}, is far above the estimate, {estimate:.2g}: {cause}")
    outside = _fluxes_outside(settings, summary, guarantee)
    if outside and math.sqrt(total(guarantee.system.comm, guarantee.solution.squares.flux.sum())) > rounding:
        if is_own and not is_explained:
            advice = "the interval is for the problem as it is stated, which the method may not be solving"
        else:
            advice = "rely on the interval" + ", or use --method aug-inf, whose flux is conservative" * (not limit)
        notices.append(f"the uncorrected flux lies outside its interval for {'; for '.join(outside)}: {advice}")
    return notices


def _outranks_the_element(settings: Settings, solution: Discrete) -> bool:
    """Whether both the gradient and the flux of a method have a higher degree than the guarantee's gradient."""
    degree = min(degree_of(solution.mesh.dim, field) for field in (solution.gradient, solution.flux))
    return degree >= ELEMENTS[settings.element].pressure_degree


def _fluxes_outside(settings: Settings, summary: dict[str, Any], guarantee: Guarantee) -> list[str]:
    """List the boundaries whose uncorrected flux misses its interval by more than the tolerance, and by how much."""
    outside, throughput = [], summary["mass_balance"]["throughput"]
    tolerance = max(settings.tol or summary["relative"], 1e-6)
    for name, uncorrected in summary["boundary_flux"].items():
        if interval := guarantee.intervals.get(f"{FLUX}.{name}"):
            # A net flux is measured against what crosses its boundary, or if it may be 0, against all the flow.
            crossing = max(summary["water_budget"]["boundaries"][name].values())
            size = throughput if interval.lower <= 0 <= interval.upper else crossing
            miss = max(interval.lower - uncorrected, uncorrected - interval.upper)
            if miss > tolerance * size + 1e-9 * throughput:
                outside.append(f"{name}, by {miss:.2g}")
    return outside


def blind_spots(problem: Problem, settings: Settings, summary: dict[str, Any], flux: float, rounding: float) -> None:
    """Warn where the tolerance is met, but says little about the flux.

    A body force can make the solution's norm large without much flow, and that norm barely sees the flux in very
    permeable zones. `flux` is ‖A^-½σ_h‖, and a norm below `rounding` counts as 0.
    """
    if summary["stop_reason"] != "tolerance" or settings.goals or flux <= rounding:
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
