"""The history and the profiles of a run as charts."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...common.arrays import Array, Row
from ...errors import point_text
from ..terminal import QUANTITIES, interval_text
from .style import COLOURS


class Intervals(NamedTuple):
    label: str
    dofs: Array
    lower: Array
    upper: Array


def convergence(axes: Axes, history: list[Row]) -> None:
    if "axis" in history[0]:
        names = dict.fromkeys(row["axis"] for row in history)
        curves = {_along(name): [(r["dofs"], r["gap"]) for r in history if r["axis"] == name] for name in names}
        axes.set_ylabel("(upper \N{MINUS SIGN} lower) / upper")
    else:
        labels = {"estimator": "estimator $\\eta$", "error": "error"}
        error_band(axes, history, label="interval for the error", color=COLOURS[1])
        if any(row["oscillation"] > 0.1 * row["estimator"] for row in history):
            labels["oscillation"] = "boundary data and geometry"
        curves = {text: [(r["dofs"], r[key]) for r in history] for key, text in labels.items() if key in history[0]}
    for (label, points), marker in zip(curves.items(), "os^", strict=False):
        axes.plot(*zip(*points, strict=True), marker=marker, markerfacecolor="none", label=label)
    positive = any(value > 0 for points in curves.values() for _, value in points)
    axes.set(yscale="log" if positive else "linear")
    _against_dofs(axes)
    axes.legend()


def error_band(axes: Axes, history: list[Row], key: str = "error", **style: Any) -> None:
    """Shade the interval that encloses the error or the effectivity, at the steps that have such an interval."""
    rows = [row for row in history if isinstance(row.get(f"{key}.lower"), int | float)]
    if rows:
        dofs, lower, upper = ([row[name] for row in rows] for name in ("dofs", f"{key}.lower", f"{key}.upper"))
        axes.fill_between(dofs, lower, upper, alpha=0.3, linewidth=0.8, **style)


def _along(axis: str) -> str:
    return f"along {axis}" if len(axis) == 1 else "averaged over the axes"


def _against_dofs(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="degrees of freedom")
    low, high = axes.get_xlim()
    if high < 40 * low:  # The logarithmic scale's own labels would collide, or be missing.
        ticks = np.unique([float(f"{tick:.2g}") for tick in np.geomspace(low, high, 7)[1::2]])
        axes.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())


def intervals_of(history: list[Row]) -> list[Intervals]:
    """Return the intervals of each quantity that has any in the history, for at most as many as there are colours."""
    found: dict[str, list[tuple[Any, ...]]] = {}
    for row in history:
        if "axis" in row:
            pairs = {f"effective permeability {_along(row['axis'])}": (row.get("lower"), row.get("upper"))}
        else:
            keys = [key.removesuffix(".lower").split(".", 1) for key in row if key.endswith(".lower")]
            keys = [key for key in keys if key[0] in QUANTITIES]
            pairs = {f"{QUANTITIES[k]} {n}": (row[f"{k}.{n}.lower"], row.get(f"{k}.{n}.upper")) for k, n in keys}
        for label, pair in pairs.items():
            if all(isinstance(end, int | float) and math.isfinite(end) for end in pair):
                found.setdefault(label, []).append((row["dofs"], *pair))
    # Mean pressures come first, because a mean has an interval only if it is a goal.
    labels = sorted(found, key=lambda label: (not label.startswith("mean"), not label.startswith("outward leakage")))
    return [Intervals(label, *np.array(found[label]).T) for label in labels[: len(COLOURS)]]


def intervals(canvas: Figure, quantities: list[Intervals]) -> None:
    """Draw two panels for each quantity: its intervals against the dofs, and their widths."""
    panels = canvas.subplots(len(quantities), 2, squeeze=False, width_ratios=[3, 2])
    for (closing, narrowing), (label, dofs, lower, upper), colour in zip(panels, quantities, COLOURS, strict=False):
        middle, width = (lower + upper) / 2, upper - lower
        closing.fill_between(dofs, lower, upper, color=colour, alpha=0.15, linewidth=0)
        closing.errorbar(dofs, middle, np.abs(width) / 2, color=colour, linestyle="none", linewidth=0.9, capsize=2)
        closing.axhline(middle[-1], color="0.3", linewidth=0.5, linestyle="--")
        shown = width <= 60 * width[-1]  # The wide intervals of the first steps would flatten the last ones to a line.
        if width[-1] > 1e-9 * abs(middle[-1]):
            low, high = lower[shown].min(), upper[shown].max()
            closing.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        elif middle[-1]:
            closing.set_ylim(sorted([0.99 * middle[-1], 1.01 * middle[-1]]))
        closing.locator_params(axis="y", nbins=5)
        last = interval_text({"lower": float(lower[-1]), "upper": float(upper[-1])})
        closing.set_title(f"{label}: " + last.replace("-", "\N{MINUS SIGN}"), loc="left", fontsize=9, parse_math=False)
        narrowing.plot(dofs, width, color=colour, marker="o", markerfacecolor="none")
        narrowing.set(yscale="log" if (width > 0).any() else "linear", ylabel="width")
        for axes in (closing, narrowing):
            _against_dofs(axes)
    for axes in panels[:-1].flat:
        axes.set_xlabel("")


def profile(canvas: Figure, columns: dict[str, Array]) -> None:
    """Draw the pressure and the components of the flux against the distance along a profile."""
    groups = {kind: [key for key in columns if key.startswith(kind)] for kind in ("pressure", "flux")}
    groups = {kind: keys for kind, keys in groups.items() if keys}
    panels = canvas.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, (kind, keys) in zip(panels, groups.items(), strict=True):
        for key, dashes in zip(keys, ("-", "--", ":"), strict=False):
            axes.plot(columns["distance"], columns[key], dashes, label=f"$\\sigma_{key[-1]}$")
        axes.set(ylabel=kind, xlim=(0, columns["distance"][-1]))
        if kind == "flux":
            axes.legend()
    start, end = (point_text(columns[axis][i] for axis in "xyz" if axis in columns) for i in (0, -1))
    panels[-1].set_xlabel(f"distance from {start} towards {end}".replace("-", "\N{MINUS SIGN}"))
