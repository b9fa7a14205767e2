"""The survey's table, its ranking, its findings and its two overviews."""

from typing import Any

from aug_firedrake.output.files.history import Row
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin
from workflow.scripts.survey.findings import CRITERIA, findings, ranking, text
from workflow.scripts.survey.overview import draw_effectivity, draw_rates
from workflow.scripts.survey.runs import PROGRESS, Range, read_runs

RUNS = (
    "The rate is r in error ~ dofs^-r, over the last fourfold growth of the dofs. It is unsettled unless the earlier"
    " rate, over the fourfold growth before, agrees within 10%, or if it exceeds the optimal rate by a quarter."
    " Below a third of the optimal rate, a run has stalled."
    " The effectivity's level is its median over the steps, and its spread is the greatest over the least. Where the"
    " error is enclosed, bounds are printed, and rates and costs are for the middle of the enclosure. The common error"
    " is the least that all runs reach, but for those that stall or do not finish."
)
RANKS = (
    "The level of the effectivity is not ranked, because a constant factor in η changes no mesh. Its spread is the"
    " greatest over the least: of the steps of a run, or of the levels on all problems. Dofs and seconds are those to"
    " the common error, over the fewest of any method. All but the spread over the problems are medians over the"
    " problems. Two numbers are bounds. A method ranks behind those that are certainly more than 5% better."
)


def columns_for(rows: list[Row], key: str, title: str, style: str) -> list[Column]:
    """Return the columns for a `Range`, and put its numbers in the rows: its value where it has one, or its bounds."""
    for row in (row for row in rows if key in row):
        lower, upper = row.pop(key)
        row |= {key: lower} if lower == upper else {f"{key}.lower": lower, f"{key}.upper": upper}
    columns = [Column(key, title, style)]
    if any(f"{key}.lower" in row for row in rows):
        columns.append(Column(f"{key}.lower", f"{title} ≥", style, "lower", joined=True))
        columns.append(Column(f"{key}.upper", f"{title} ≤", style, "upper", joined=True))
    return columns


snakemake: Any
begin(snakemake)
rows = read_runs(snakemake.params.runs, snakemake.input.statuses, snakemake.params.element)
engines = sorted({row["engine"] for row in rows if "engine" in row})
timing = (
    f"All runs are timed on the engine {engines[0]}."
    if len(engines) == 1
    else f"The seconds do not compare like with like: the runs used {len(engines)} engines."
) + " Seconds leave out the first step, which compiles, and the measuring of errors."
caption = snakemake.params.caption
draw_effectivity(snakemake.output.figure, rows)
draw_rates(snakemake.output.rates, rows)

columns = [Column("topic", "topic"), Column("verdict", "rank"), Column("finding", "finding")]
write_table(snakemake.output.findings, f"{caption}\n\n{RANKS}", columns, findings(rows))

methods = [{key: text(each) if isinstance(each, Range) else each for key, each in row.items()} for row in ranking(rows)]
columns = [Column("method", "method"), *(Column(outcome, outcome, "d") for outcome in PROGRESS)]
columns.append(Column("level", "level", "s"))
for key, title in CRITERIA.items():
    columns += [Column(key, title, "s"), Column(f"{key}.rank", "rank", "d", joined=True)]
write_table(snakemake.output.ranking, f"{caption}\n\n{RANKS} {timing}", columns, methods)

columns = [Column("problem", "problem"), Column("method", "method"), Column("outcome", "outcome")]
columns += [Column("steps", "k", "d"), Column("dofs", "dofs", "d"), *columns_for(rows, "error", "error", ".2e")]
columns += [Column("measured", "measured by"), Column("rate", "rate", ".2f")]
columns += [Column("earlier_rate", "earlier rate", ".2f", joined=True)]
columns += [*columns_for(rows, "level", "level", ".3g"), *columns_for(rows, "spread", "spread", ".3g")]
columns += [Column("least_effectivity", "effectivity ≥", ".3g", "lower")]
columns += [Column("greatest_effectivity", "effectivity ≤", ".3g", "upper", joined=True)]
columns += [Column("target", "common error", ".2e"), Column("target_dofs", "dofs to it", "d", joined=True)]
columns += [Column("target_seconds", "seconds to it", ".2f", joined=True), Column("note", "note")]
write_table(snakemake.output.table, f"{caption}\n\n{RUNS} {timing}", columns, rows, blocks="problem")
