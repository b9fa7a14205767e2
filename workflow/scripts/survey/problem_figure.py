"""One problem of the survey: the error and the effectivity of every method, and their last meshes."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from aug_firedrake.output.plots.charts import error_band
from aug_firedrake.output.plots.edges import outline
from aug_firedrake.output.plots.slices import read_picture
from aug_firedrake.output.plots.style import figure, reference_slope, run_styles
from workflow.scripts.common import begin, column, select
from workflow.scripts.survey.runs import CONVERGES, EXACT, SLOW, UNSETTLED, read_runs

ACROSS = 5

snakemake: Any
begin(snakemake)
rows = read_runs(snakemake.params.runs, snakemake.input.statuses, snakemake.params.element)
styles = dict(zip(column(rows, "method"), run_styles(column(rows, "method")), strict=True))
lines = math.ceil(len(rows) / ACROSS)

with figure(snakemake.output, 8, 3.4 + 1.8 * lines) as canvas:
    canvas.suptitle(rows[0]["problem"], parse_math=False)
    curves, meshes = canvas.subfigures(2, squeeze=False, height_ratios=[3.2, 1.8 * lines])[:, 0]
    error, effectivity = curves.subplots(1, 2, sharex=True)
    for row in (row for row in rows if row["history"]):
        history, style = row["history"], styles[row["method"]]
        look = style | {"markerfacecolor": "none", "markevery": 0.15, "linewidth": 1}
        for axes, key in ((error, "common"), (effectivity, "effectivity")):
            axes.loglog(column(history, "dofs"), column(history, f"{key}.upper"), label=row["method"], **look)
            if row["measured"] == "enclosed":
                error_band(axes, history, key, color=style["color"], edgecolor="none")
    if converging := [row for row in rows if row["outcome"] in (CONVERGES, SLOW, UNSETTLED)]:
        best = min(converging, key=lambda row: row["error"].upper * row["dofs"] ** row["best_rate"])
        reference_slope(error, column(best["history"], "dofs"), 0.75 * best["error"].upper, best["best_rate"])
        error.axhline(best["target"], color="0.6", linewidth=0.6, linestyle=":", label="common error")
    if any(row["history"] for row in rows):
        error.set(xlabel="degrees of freedom $N$", ylabel="error")
        effectivity.axhline(1, color="0.8", linewidth=0.6, zorder=0)
        effectivity.set(xlabel="degrees of freedom $N$", ylabel=r"effectivity, $\eta$ / error")
        for axis in (error.xaxis, error.yaxis, effectivity.yaxis):
            decades = np.ptp(np.log10(axis.get_view_interval()))
            subs = (1,) if decades > 2 else (1, 2, 5) if decades > 0.9 else (1, 1.2, 1.5, 2, 3, 4, 6, 8)
            axis.set_major_locator(LogLocator(subs=subs))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        curves.legend(*error.get_legend_handles_labels(), loc="outside right center")
    else:
        error.set_axis_off()
        effectivity.set_axis_off()
        is_exact = len(select(rows, outcome=EXACT)) == len(rows)
        curves.text(
            0.5, 0.5, "Every method is exact on the first mesh." if is_exact else "No error to draw.", ha="center"
        )

    panels = meshes.subplots(lines, ACROSS, squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, row in zip(panels, rows, strict=False):
        solution = Path(row["folder"], "solution.pvd")
        caption = f"{row['dofs']:,} dofs" if row["outcome"] in (CONVERGES, SLOW, UNSETTLED) else row["outcome"]
        axes.set_title(f"{row['method']}\n{caption}", fontsize=9, parse_math=False)
        if solution.exists():
            picture = read_picture(solution)
            width = np.clip(7 / np.sqrt(len(picture.corners)), 0.08, 0.4)
            outline(axes, picture.corners, picture.edges, linewidth=width, rasterized=True)
            axes.set(aspect="equal", xmargin=0.01, ymargin=0.01)
