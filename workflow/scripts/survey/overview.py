"""The survey at a glance: grids of methods against problems, for the effectivity and for the rates."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm, Normalize

from aug_firedrake.output.files.history import Row
from aug_firedrake.output.plots.style import figure
from workflow.scripts.common import column
from workflow.scripts.survey.findings import text
from workflow.scripts.survey.runs import CONVERGES, SLOW, STALLED, UNSETTLED

_DASH = "\N{EN DASH}"


def draw_effectivity(paths: Sequence[str], rows: list[Row]) -> None:
    """The colour is the spread, or its lower bound: what the run proves against the estimator."""
    texts = [
        f"×{text(row['spread'], 2, _DASH)}\n{text(row['level'], 2, _DASH)}" if "level" in row else row["outcome"]
        for row in rows
    ]
    spreads = [row["spread"].lower if "spread" in row else np.nan for row in rows]
    note = (
        "Above: the spread of $\\eta$ / error within the run, greatest over least. Below: its level, the median.\n"
        "Two numbers are bounds, and the colour is then the lower one's."
    )
    _grid(paths, rows, spreads, texts, LogNorm(1, 10), "YlOrRd", [1, 2, 3, 5, 10], "spread of the effectivity", note)


def draw_rates(paths: Sequence[str], rows: list[Row]) -> None:
    """Only a rate that has settled, or a stalled run's, gets a colour."""
    coloured = {CONVERGES: "{rate:.2f}", SLOW: "{rate:.2f}\nslow", STALLED: "{rate:.2f}\nstalled"}
    forms = coloured | {UNSETTLED: "({rate:.2f})"}
    texts = [forms.get(row["outcome"], "{outcome}").format(**row) if "rate" in row else row["outcome"] for row in rows]
    shares = [row["rate"] / row["best_rate"] if row["outcome"] in coloured else np.nan for row in rows]
    note = "The rate $r$ in error ~ dofs$^{-r}$. One in brackets has not settled."
    _grid(paths, rows, shares, texts, Normalize(0, 1.15), "YlOrRd_r", [0, 0.5, 1], "rate over the optimal one", note)


def _grid(
    paths: Sequence[str],
    rows: list[Row],
    values: Sequence[float],
    texts: Sequence[str],
    scale: Any,
    colours: str,
    ticks: Sequence[float],
    meaning: str,
    note: str,
) -> None:
    problems, methods = (list(dict.fromkeys(column(rows, key))) for key in ("problem", "method"))
    grid = np.reshape(values, (len(problems), len(methods))).clip(scale.vmin, scale.vmax)
    size = max(3 + 0.6 * len(methods), 6.5), 1.9 + 0.34 * len(problems)
    with figure(paths, *size) as canvas:
        axes, colour_map = canvas.subplots(), mpl.colormaps[colours].with_extremes(bad="0.92")
        cells = axes.pcolormesh(grid, cmap=colour_map, norm=scale, edgecolors="white", linewidth=1)
        for (i, j), words in zip(np.ndindex(grid.shape), texts, strict=True):
            is_dark = np.isfinite(grid[i, j]) and sum(colour_map(scale(grid[i, j]))[:3]) < 1.3
            axes.text(j + 0.5, i + 0.5, words, ha="center", va="center", size=8, color="white" if is_dark else "black")
        axes.set_xticks(np.arange(len(methods)) + 0.5, methods, rotation=30, ha="left", parse_math=False)
        axes.set_yticks(np.arange(len(problems)) + 0.5, problems, parse_math=False)
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.set(ylim=(len(problems), 0), frame_on=False)
        canvas.supxlabel(note, size=9)
        bar = canvas.colorbar(cells, label=meaning, extend="max", aspect=min(30, 4 * len(problems)))
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
        bar.minorticks_off()
