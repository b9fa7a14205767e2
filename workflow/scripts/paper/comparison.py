"""Writes a table that compares each claim's verdict under the default settings and under those the paper states."""

from typing import Any

from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin, load

snakemake: Any
begin(snakemake)
rows = [
    default | {f"stated_{key}": stated[key] for key in ("measured", "verdict")}
    for default, stated in zip(load(snakemake.input.default), load(snakemake.input.stated), strict=True)
]
both = sum(row["verdict"] == row["stated_verdict"] == "holds" for row in rows)
columns = [Column("source", "source"), Column("claim", "claim")]
columns += [Column("measured", "measured, default"), Column("verdict", "verdict, default")]
columns += [Column("stated_measured", "measured, as stated"), Column("stated_verdict", "verdict, as stated")]
caption = f"{both} of {len(rows)} claims hold under both settings.\n\n{snakemake.params.caption}"
write_table(snakemake.output, caption, columns, rows, blocks="source")
