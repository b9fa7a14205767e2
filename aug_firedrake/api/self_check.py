"""What must be true of every result, checked once before it is published.

The checks compare numbers that the run has found in independent ways. They prove nothing, but a result that fails one
is wrong somewhere, and so is never called guaranteed.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..adapt.conclusion import SelfCheckInput
from ..common.arrays import Row
from ..errors import log
from ..problem.goals import KINDS

_ERROR_ACCURACY = 0.01  # the relative error that is allowed in the quadrature of the true error
_BALANCE_ACCURACY = 1e-5  # relative to the throughput. Without a pressure condition, data may be off by 1e-6.
_ROUNDING = 1e-9  # relative to the solution's norm, or a tensor's diagonal
_MISFIT = (
    "either the exact solution does not solve the problem as it is stated, or the quadrature of the error misses a "
    "narrow feature"
)
_GAINS, _LOSSES = ("in", "source", "leakage_in"), ("out", "sink", "leakage_out")

Ends = tuple[str, float, float]  # when an interval was found, and its lower and upper end


def checked(summary: dict[str, Any], history: list[Row], evidence: SelfCheckInput) -> dict[str, Any]:
    """Return the summary. If its numbers contradict each other, its guarantees are withdrawn and a notice says why."""
    intervals = _intervals(summary, history)
    checks = (
        _reversed_ends(intervals, summary),
        _disjoint_steps(intervals),
        _misplaced_errors(summary, history, evidence),
        _open_budgets(summary, evidence),
    )
    found = [next(check, None) for check in checks]  # One example of each kind is enough.
    if not any(found):
        for notice in evidence.advice:
            log.warning(notice)
        return summary
    reason = "the run contradicts itself: " + "; and ".join(filter(None, found))
    log.warning(f"{reason}. Nothing in this result is guaranteed")
    summary = dict(summary)
    for key in ("guaranteed", "error_enclosure"):
        if key in summary:
            reasons = filter(None, (summary[key].get("reason"), reason))
            summary[key] = summary[key] | {"rigorous": False, "reason": ", and ".join(reasons)}
    if found[-1] and "water_budget" in summary:
        summary["water_budget"] = summary["water_budget"] | {"conservative": False}
    return summary


def _intervals(summary: dict[str, Any], history: list[Row]) -> dict[str, list[Ends]]:
    """Every interval of the run, by the name of the number that it must hold."""
    found: dict[str, list[Ends]] = defaultdict(list)
    for row in history:
        when = f"in step {row['step']}"
        if "axis" in row:
            found[f"the effective permeability along {row['axis']}"].append((when, row["lower"], row["upper"]))
        for name in (key.removesuffix(".lower") for key in row if key.endswith(".lower")):
            if name.startswith(KINDS):
                found[name].append((when, row[f"{name}.lower"], row[f"{name}.upper"]))
            elif name.startswith("error"):  # Each step has an error of its own.
                found[f"{name} of step {row['step']}"].append((when, row[f"{name}.lower"], row[f"{name}.upper"]))
    final = {f"the effective permeability along {a}": e for a, e in summary.get("effective_permeability", {}).items()}
    for kind in KINDS:
        final |= {f"{kind}.{name}": entry for name, entry in summary.get("guaranteed", {}).get(kind, {}).items()}
    for name, entry in final.items():
        if entry["lower"] is not None:
            found[name].append(("in the end", entry["lower"], entry["upper"]))
    return found


def _reversed_ends(intervals: dict[str, list[Ends]], summary: dict[str, Any]) -> Iterator[str]:
    """Check that lower ≤ upper, for tensors as quadratic forms. An end that is not a number fails too."""
    for name, steps in intervals.items():
        for when, lower, upper in steps:
            if not lower <= upper:
                yield f"for {name}, the lower bound {lower:.8g} is not below the upper bound {upper:.8g} {when}"
    if tensor := summary.get("effective_tensor"):
        least, most = np.array(tensor["lower"]), np.array(tensor["upper"])
        scale = np.sqrt(np.where(most.diagonal() > 0, most.diagonal(), 1))
        gap = (most - least) / np.outer(scale, scale)
        if not (np.isfinite(gap).all() and np.linalg.eigvalsh(gap).min() >= -_ROUNDING):
            yield "in some direction, the lower bound on the effective tensor exceeds the upper one"


def _disjoint_steps(intervals: dict[str, list[Ends]]) -> Iterator[str]:
    """Check that all intervals for one number have a point in common."""
    for name, steps in intervals.items():
        highest, lowest = max(steps, key=lambda ends: ends[1]), min(steps, key=lambda ends: ends[2])
        if highest[1] > lowest[2] and highest is not lowest:
            yield f"{name} is at least {highest[1]:.8g} {highest[0]}, but at most {lowest[2]:.8g} {lowest[0]}"


def _misplaced_errors(summary: dict[str, Any], history: list[Row], evidence: SelfCheckInput) -> Iterator[str]:
    """Check that the true error lies within each step's enclosure, and within the final bounds."""
    cases: list[tuple[Row, str, float, float]] = [
        (row, name, row[f"{name}.lower"], row[f"{name}.upper"])
        for row in reversed(history)
        for name in ("error", "error_gradient", "error_flux")
        if name in row and f"{name}.lower" in row
    ]
    for name, field in (("error_gradient", "pressure_error"), ("error_flux", "flux_error")):
        if name in summary and (bound := summary.get("guaranteed", {}).get(field)) is not None:
            cases.append((summary, name, evidence.least_errors.get(field, 0.0), bound))
    for row, name, lower, upper in cases:
        slack = _ERROR_ACCURACY * row[name] + _ROUNDING * row["solution_norm"] + evidence.noise
        if not lower - slack <= row[name] <= upper + slack:
            yield (
                f"{name} is {row[name]:.3g} in step {row['step']}, but for the stated problem it lies between "
                f"{lower:.3g} and {upper:.3g}, so {_MISFIT}"
            )


def _open_budgets(summary: dict[str, Any], evidence: SelfCheckInput) -> Iterator[str]:
    """Check that a conservative flux takes out what comes in, in the whole domain and in each material."""
    rates: dict[str, tuple[float, float]] = {}
    if (budget := summary.get("water_budget")) and budget["conservative"]:
        parts = {"the domain": budget["total"]} | {f"the material {n}": e for n, e in budget["materials"].items()}
        for name, part in parts.items():
            gained, lost = (sum(part.get(key, 0.0) for key in keys) for keys in (_GAINS, _LOSSES))
            rates[name] = gained, lost
    elif "effective_permeability" in summary and [*summary["effective_permeability"].values()][-1]["lower"] > 0:
        throughput, defect = (summary["mass_balance"][key] for key in ("throughput", "defect"))
        rates = {"the sample": (throughput - defect / 2, throughput + defect / 2)}
    allowed = _BALANCE_ACCURACY * max(map(max, rates.values()), default=0) + evidence.imbalance
    for name, (gained, lost) in rates.items():
        if not abs(gained - lost) <= allowed:
            yield f"the water budget does not close, since {name} gains {gained:.6g} and loses {lost:.6g}"
