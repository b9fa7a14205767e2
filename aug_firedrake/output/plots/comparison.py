"""Several runs in one plot of convergence."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import cycle
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...common.arrays import Array
from ...errors import InputError, log, unknown
from ..runs import Record, names_of, number, record_of, title_of
from .style import run_styles

_TAIL = 4  # A slope is measured over the last growth of x by this factor.
_LINE_STYLES: Any = ("-", "--", ":", "-.")


class _Curve(NamedTuple):
    """The points of one column of one run. Unless the column is enclosed, its two ends are the same."""

    x: Array
    lower: Array
    upper: Array

    @property
    def is_band(self) -> bool:
        return bool((self.lower != self.upper).any())

    @property
    def rate(self) -> float:
        """The r in y ~ x^-r, fitted to the last points."""
        tail = self.x >= min(self.x[-1] / _TAIL, self.x[-2])
        return -float(np.polyfit(np.log(self.x[tail]), np.log((self.lower + self.upper)[tail]), 1)[0])


def plot(
    runs: Any,
    y: str | Sequence[str] | None = None,
    x: str = "dofs",
    *,
    slopes: float | Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw several runs together on logarithmic axes, with slope triangles, and return the Matplotlib axes.

    Parameters
    ----------
    runs
        A list of runs, or a dictionary from the legend's names to runs. A run is a `Result`, or the folder of one.
        In a list it is named by its method, the method's keywords, and whatever else tells it from the others.
    y
        A column of the history, or several. By default it is ``"error"`` if all runs know or enclose their errors, and
        otherwise ``"estimator"``. A column with an enclosure is drawn as a band between its bounds.
    x
        A column too: ``"dofs"``, or a cost such as ``"cumulative_dofs"`` or ``"cumulative_seconds"``.
    slopes
        The rates r for which to draw a triangle with the slope of x^-r. Each goes beside the curve that fits it best.
        By default the triangles show the rates measured over the last fourfold growth of x. ``[]`` draws none.
    ax
        The axes to draw in. By default they are those of a new pyplot figure.
    """
    names, records = _named(runs)
    if y is None:
        y = "error" if all({"error", "error.upper"} & set(run.columns) for run in records) else "estimator"
    columns = [y] if isinstance(y, str) else list(y)
    curves = [[_curve(name, run, x, column) for column in columns] for name, run in zip(names, records, strict=True)]
    if ax is None:
        import matplotlib.pyplot as plt  # It picks a backend, which a script that has its own axes does not need.

        ax = plt.subplots(figsize=(5.6, 4.2), layout="constrained")[1]

    handles: list[Any] = []
    for name, own, style in zip(names, curves, run_styles(names), strict=True):
        style |= {"markerfacecolor": "none"}
        handles.append(Line2D([], [], label=name.replace("$", r"\$"), **style))
        for curve, line in zip(own, cycle(_LINE_STYLES)):
            _draw(ax, curve, style | {"linestyle": line})
    if len(columns) > 1:
        kinds = zip(columns, cycle(_LINE_STYLES))
        handles += [Line2D([], [], color="0.3", linestyle=line, label=title_of(column)) for column, line in kinds]
    if any(curve.is_band for own in curves for curve in own):
        handles.append(Patch(color="0.3", alpha=0.25, linewidth=0, label="lower to upper bound"))
    ax.set(xscale="log", yscale="log", ylabel=", ".join(map(title_of, columns)))
    ax.set_xlabel("degrees of freedom" if x == "dofs" else title_of(x))
    _triangles(ax, [own[0] for own in curves if len(set(own[0].x)) > 1], slopes)
    ax.legend(handles=handles, fontsize="small", frameon=False, loc="best")
    return ax


def _named(runs: Any) -> tuple[list[str], list[Record]]:
    if isinstance(runs, Mapping):
        names, records = list(map(str, runs)), list(map(record_of, runs.values()))
    else:
        is_list = isinstance(runs, list | tuple) and not isinstance(runs, Record)
        records = list(map(record_of, runs if is_list else [runs]))
        names = names_of(records)
    if not records:
        raise InputError("there is no run to plot")
    return names, records


def _curve(name: str, run: Record, x: str, y: str) -> _Curve:
    ends = [f"{y}.lower", f"{y}.upper"] if f"{y}.upper" in run.columns else [y, y]
    for column in (x, *ends):
        if column not in run.columns:
            raise InputError(f"{name}: {unknown('column', column, run.columns)}")
    if len({row.get("axis") for row in run.history}) > 1:
        raise InputError(f"{name}: this run has a history for each axis. Its own plot('convergence') draws them")
    points = np.array([[number(row, column) for column in (x, *ends)] for row in run.history], dtype=float)
    points[:, 1:] = np.abs(points[:, 1:]) if ends[0] == y else points[:, 1:]
    drawn = (points[:, 0] > 0) & (points[:, 2] > 0)
    if not drawn.all():
        log.warning(f"{name}: {y} is 0 or missing at {(~drawn).sum()} of {len(drawn)} steps, which are not drawn")
    return _Curve(*points[drawn].T)


def _draw(axes: Axes, curve: _Curve, style: dict[str, Any]) -> None:
    """Draw a line, or a band whose upper bound has the line. Of many steps, only some get a marker."""
    if curve.is_band:
        axes.fill_between(*curve, color=style["color"], alpha=0.25, linewidth=0)
    axes.plot(curve.x, curve.upper, markevery=max(1, len(curve.x) // 15), **style)


def _triangles(axes: Axes, curves: list[_Curve], slopes: float | Sequence[float] | None) -> None:
    """Draw a triangle for each slope. Curves whose measured rates agree within a tenth share the lowest's."""
    curves = sorted(curves, key=lambda curve: curve.upper[-1] * curve.x[-1] ** curve.rate)
    if slopes is None:
        rates: list[float] = []
        for curve in curves:
            if curve.rate > 0.05 and all(abs(curve.rate / rate - 1) > 0.1 for rate in rates):
                rates.append(curve.rate)
        texts = [f"{rate:.2f}" for rate in rates]
    else:
        given: Any = [slopes] if isinstance(slopes, Real) else slopes
        if not all(isinstance(rate, Real) and 0 < float(rate) < math.inf for rate in given):
            raise InputError("slopes: expected positive rates, such as [1/2, 1] for the slopes of x^-1/2 and x^-1")
        rates = list(map(float, given))
        fractions = [Fraction(rate).limit_denominator(6) for rate in rates]
        texts = [str(f) if math.isclose(f, rate) else f"{rate:g}" for f, rate in zip(fractions, rates, strict=True)]

    for rate, text in zip(rates, texts, strict=True) if curves else ():
        _triangle(axes, curves, rate, text)
    axes.margins(y=0.08)


def _triangle(axes: Axes, curves: list[_Curve], rate: float, text: str) -> None:
    """Draw a triangle at the end of the curves that fit the rate best: below them, unless there is more room above."""
    misfit = min(abs(curve.rate - rate) for curve in curves)
    fits = np.array([abs(curve.rate - rate) <= misfit + 0.1 * rate for curve in curves])
    right = min(curve.x[-1] for curve, is_near in zip(curves, fits, strict=True) if is_near)
    left = right / (max(c.x[-1] for c in curves) / min(c.x[0] for c in curves)) ** 0.13
    ends = np.log([left, right])

    # The heights are those of log y + rate log x, which is constant along the triangle's slope.
    low, high = (
        np.array([np.interp(ends, np.log(c.x), np.log(edge(c))) + rate * ends for c in curves])
        for edge in (lambda c: np.maximum(c.lower, c.upper / 3), lambda c: c.upper)
    )
    floor, ceiling, others = low[fits].min(), high[fits].max(), high[~fits].mean(axis=1)
    below, above = (np.min(room[room > 0], initial=np.inf) for room in (floor - others, others - ceiling))
    gap, is_below = 0.03 * np.ptp(np.log(axes.get_ylim())), below >= above or below > 3 * rate * np.ptp(ends)
    top, bottom = np.exp((floor - gap if is_below else ceiling + gap) - rate * ends)

    x, y, side = (left, bottom, -1) if is_below else (right, top, 1)  # the corner with the right angle
    axes.fill([left, x, right], [top, y, bottom], facecolor="none", edgecolor="0.25", linewidth=0.7)
    label: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "color": "0.25", "va": "center"}
    axes.annotate(text, (x, math.sqrt(top * bottom)), (3 * side, 0), ha="right" if is_below else "left", **label)
    axes.annotate("1", (math.sqrt(left * right), y), (0, 6 * side), ha="center", **label)
    axes.margins(x=None if is_below else 0.1)
