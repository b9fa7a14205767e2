"""One of Tables 2 to 9: the last step of each run, beside the published values."""

from typing import Any

from aug_firedrake.output.history import read_history
from aug_firedrake.output.summary import read_summary
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import log_to, select

COMPARED = [
    Column("effectivity", "effectivity", ".4f"),
    Column("step", "k", "d"),
    Column("cells", "n", "d"),
    Column("estimator", "η", ".4f"),
    Column("error", "error", ".4f"),
]

snakemake: Any
log_to(snakemake)
published, parameters = read_history(snakemake.input.published), read_history(snakemake.input.parameters)
rows = []
for run, path in zip(snakemake.params.runs, snakemake.input.summaries, strict=True):
    summary = read_summary(path)
    row = run | summary["settings"] | {key: summary[key] for key in ("step", "cells", "estimator", "stop_reason")}
    row |= {"error": summary["error_7_point"], "effectivity": summary["estimator"] / summary["error_7_point"]}
    row |= {"accurate_error": summary["error"], "accurate_effectivity": summary["effectivity"]}
    for data in select(parameters, gamma=run["gamma"]):
        for theirs in select(published, data=data["data"], **{key: run[key] for key in ("bc", "method", "element")}):
            row |= {f"published_{column.key}": theirs[column.key] for column in COMPARED}
    rows.append(row)

columns = [Column("data", "data"), Column("gamma", "γ", "g")]
for column in COMPARED:
    columns.append(column)
    if any("published_step" in row for row in rows):
        columns.append(Column(f"published_{column.key}", f"{column.title}, paper", column.style))
columns += [
    Column("accurate_error", "accurate error", ".4f"),
    Column("accurate_effectivity", "accurate effectivity", ".4f"),
    Column("bulk", "bulk", "g"),
    Column("tol", "tol", "g"),
    Column("stop_reason", "stop"),
]
write_table(snakemake.output, snakemake.params.caption, columns, rows)
