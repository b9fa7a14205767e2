"""The verdict page."""

from typing import Any

from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import load, log_to

snakemake: Any
log_to(snakemake)
rows = [row for path in snakemake.input.claims for row in load(path)]
columns = [Column(key, key) for key in ("source", "claim", "criterion", "measured", "verdict")]
write_table(snakemake.output, snakemake.params.caption, columns, rows)
