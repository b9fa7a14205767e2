"""Plots the runs of one of the user's problems against each parameter or keyword that is swept."""

from typing import Any

import numpy as np

from aug_firedrake.output.plots.style import figure, run_styles
from aug_firedrake.output.runs import Record, number, title_of
from workflow.scripts.common import at_dofs, begin
from workflow.scripts.problems.runs import checked, has, names_of, read_runs, values_of


def ends(run: Record, name: str, dofs: float) -> list[float]:
    """Return a column's lower and upper end at `dofs`. They are the same unless the column is enclosed."""
    keys = [f"{name}.lower", f"{name}.upper"] if f"{name}.upper" in run.columns else [name, name]
    history = [{"dofs": row["dofs"]} | {key: number(row, key) for key in keys} for row in run.history]
    return [at_dofs(history, key, dofs) for key in keys]


def draw(axes: Any, swept: str, name: str) -> None:
    """Draw one column against one swept name, with a line for each combination of all else."""
    labels = names_of(runs, parameters, without=swept)
    values: list[Any] = [values_of(run, parameters).get(swept) for run in runs]
    is_numeric = all(isinstance(value, int | float | None) and not isinstance(value, bool) for value in values)
    lines = list(dict.fromkeys(labels))
    for line, style in zip(lines, run_styles(lines), strict=True):
        own = [i for i, label in enumerate(labels) if label == line and has(runs[i], name)]
        if not own:
            continue
        if values[own[0]] is None:  # A method without this keyword is a level to compare with.
            lower, upper = ends(runs[own[0]], name, dofs)
            axes.axhline(upper, color=style["color"], linestyle="--", label=line)
            axes.axhspan(lower, upper, color=style["color"], alpha=0.25, linewidth=0)
            continue
        own = sorted(own, key=values.__getitem__) if is_numeric else own
        x = [values[i] if is_numeric else str(values[i]) for i in own]
        lower, upper = np.transpose([ends(runs[i], name, dofs) for i in own])
        axes.plot(x, upper, label=line, markerfacecolor="none", **style)
        axes.fill_between(x, lower, upper, color=style["color"], alpha=0.25, linewidth=0)
    for axis, (low, high) in zip("xy", axes.dataLim.get_points().T, strict=True):
        if 0 < 10 * low < high:
            axes.set(**{f"{axis}scale": "log"})
        elif axis == "y" and low > 0:  # An axis from 0 does not make much of small differences.
            axes.set_ylim(0, 1.1 * high)
    axes.set(xlabel=swept, ylabel=title_of(name))


snakemake: Any
begin(snakemake)
runs, parameters = read_runs(snakemake.input.summaries), snakemake.params.parameters
usual = ["error", "effectivity"] if any(has(run, "error") for run in runs) else ["estimator"]
names = checked(snakemake.params.columns, runs) or usual
dofs = min(run.history[-1]["dofs"] for run in runs)
if dofs < max(run.history[0]["dofs"] for run in runs):  # The runs have no size in common.
    dofs = np.inf

with figure(snakemake.output, max(3.4 * len(names), 5), 3.3 * len(snakemake.params.swept)) as canvas:
    canvas.suptitle("At the last step of each run" if np.isinf(dofs) else f"At {dofs:,} degrees of freedom", size=10)
    parts = canvas.subfigures(len(snakemake.params.swept), squeeze=False)[:, 0]
    for part, swept in zip(parts, snakemake.params.swept, strict=True):
        entries: dict[str, Any] = {}
        for axes, name in zip(part.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            draw(axes, swept, name)
            entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        part.legend(entries.values(), entries, loc="outside lower center", ncols=3)
