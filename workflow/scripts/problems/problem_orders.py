"""Writes the orders of convergence for one of the user's problems, and plots its runs against their dofs and cost."""

from typing import Any

import aug_firedrake as af
from aug_firedrake.output.orders import caption, is_uniform, orders_table
from aug_firedrake.output.plots.style import figure
from aug_firedrake.output.runs import Record
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin, column
from workflow.scripts.problems.runs import checked, has, names_of, read_runs


def steps_shown(run: Record) -> list[int]:
    """Return all steps of a uniform run. Of an adaptive one, return the last and those a fourfold growth apart."""
    if is_uniform(run):
        return column(run.history, "step")
    rows = [run.history[-1]]
    for row in reversed(run.history):
        if 4 * row["dofs"] <= rows[-1]["dofs"]:
            rows.append(row)
    return column([*rows, *run.history[:1] * (len(rows) == 1)], "step")


snakemake: Any
begin(snakemake)
runs = read_runs(snakemake.input.summaries)
named, wanted = dict(zip(names_of(runs, snakemake.params.parameters), runs, strict=True)), snakemake.params.columns
checked(wanted, runs)

columns, rows = {"run": Column("run", "run")}, []
for name, run in named.items():
    table = orders_table(run, wanted and [each for each in wanted if has(run, each)], steps_shown(run))
    columns |= {each.key: each for each in table.columns if each.key not in columns or each.style != "d"}
    rows += [row | {"run": name} for row in table.rows]
write_table(snakemake.output.table, caption(runs[0], snakemake.params.name), [*columns.values()], rows, blocks="run")

with figure(snakemake.output.figure, 7.2, 3.4 + 0.17 * ((len(runs) + 2) // 3)) as canvas:
    against_dofs, against_cost = canvas.subplots(1, 2, sharey=True)
    af.plot(named, ax=against_dofs)
    af.plot(named, x="cumulative_dofs", ax=against_cost).set_ylabel("")
    canvas.legend(handles=against_dofs.get_legend().legend_handles, loc="outside lower center", ncols=3)
    for axes in (against_dofs, against_cost):
        axes.get_legend().remove()
