"""Writes the verdict page, which lists each claim with its criterion, the measured value and the verdict."""

from pathlib import Path
from typing import Any

from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin, load

snakemake: Any
begin(snakemake)
rows = [row for path in snakemake.input.claims for row in load(path)]
columns = [Column(key, key) for key in ("source", "claim", "criterion", "measured", "verdict")]
columns += [Column("reason", "reason")] * any(row["reason"] for row in rows)
opening = Path(snakemake.input.opening).read_text(encoding="utf-8")
write_table(snakemake.output, f"{opening}\n\n{snakemake.params.caption}", columns, rows, blocks="source")
