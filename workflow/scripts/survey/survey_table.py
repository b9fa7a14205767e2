"""The survey's table, its findings, and the overview of effectivity."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm

from aug_firedrake.output.files.history import Row
from aug_firedrake.output.plots.style import figure
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin, column
from workflow.scripts.survey.findings import AUGMENTED, findings, misjudgement
from workflow.scripts.survey.runs import CONVERGES, read_runs


def cell_text(row: Row) -> str:
    ends = [f"{row[key]:.2g}" if row[key] < 100 else f"{row[key]:.0f}" for key in EFFECTIVITIES if key in row]
    ends = [f"{float(end):.1f}" if end.isdigit() and len(end) == 1 else end for end in ends]
    return "\n".join(filter(None, ["\N{EN DASH}".join(ends), row["outcome"] * (row["outcome"] != CONVERGES)]))


EFFECTIVITIES = ("least_effectivity", "greatest_effectivity")
snakemake: Any
begin(snakemake)
rows = read_runs(snakemake.params.runs, snakemake.input.statuses, snakemake.params.element)

columns = [Column("problem", "problem"), Column("method", "method"), Column("outcome", "outcome")]
columns += [Column("steps", "k", "d"), Column("dofs", "dofs", "d"), Column("error", "error", ".2e")]
columns += [Column("measured", "measured by"), Column("rate", "rate", ".2f")]
columns += [Column(EFFECTIVITIES[0], "least effectivity", "#.3g"), Column(EFFECTIVITIES[1], "greatest", "#.3g")]
columns += [Column("target", "common error", ".2e"), Column("target_dofs", "dofs to it", "d")]
columns += [Column("target_seconds", "seconds to it", ".2f"), Column("note", "note")]
LEGEND = (
    "The rate is r in error ~ dofs^-r, over the last fourfold growth; below a third of the element's best, a run has"
    " stalled. Where the error is enclosed, it is the interval's middle, and the effectivities are bounds. The common"
    " error is the least that all converging runs reach. Seconds leave out the first step, which compiles, and the"
    " enclosure."
)
write_table(snakemake.output.table, f"{snakemake.params.caption}\n\n{LEGEND}", columns, rows, blocks="problem")

caption = (
    f"On each problem, the best of the augmented methods ({', '.join(AUGMENTED)}) is compared with the best of all the"
    f" others. The last rows take each method alone.\n\n{snakemake.params.caption}"
)
columns = [Column("topic", "topic"), Column("verdict", "the augmented methods"), Column("finding", "finding")]
write_table(snakemake.output.findings, caption, columns, findings(rows))

problems, methods = (list(dict.fromkeys(column(rows, key))) for key in ("problem", "method"))
factors = np.reshape([misjudgement(row) or np.nan for row in rows], (len(problems), len(methods)))
with figure(snakemake.output.figure, 3.2 + 0.72 * len(methods), 1.6 + 0.34 * len(problems)) as canvas:
    axes = canvas.subplots()
    colours = mpl.colormaps["YlOrRd"].with_extremes(bad="0.92")
    cells = axes.pcolormesh(factors.clip(1, 30), cmap=colours, norm=LogNorm(1, 30), edgecolors="white", linewidth=1)
    for (i, j), row in zip(np.ndindex(factors.shape), rows, strict=True):
        colour = "white" if factors[i, j] > 9 else "black"
        axes.text(j + 0.5, i + 0.5, cell_text(row), ha="center", va="center", fontsize=8, color=colour)
    axes.set_xticks(np.arange(len(methods)) + 0.5, methods, rotation=30, ha="left", parse_math=False)
    axes.set_yticks(np.arange(len(problems)) + 0.5, problems, parse_math=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set(ylim=(len(problems), 0), frame_on=False, xlabel=r"least and greatest effectivity, $\eta$ / error")
    bar = canvas.colorbar(cells, label=r"greatest factor between $\eta$ and the error", extend="max", aspect=30)
    bar.set_ticks([1, 2, 5, 10, 30], labels=["1", "2", "5", "10", "30"])
    bar.minorticks_off()
