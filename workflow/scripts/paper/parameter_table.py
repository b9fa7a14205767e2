"""Table 1: the parameters of Kellogg's solution."""

from math import pi, tan
from typing import Any

from aug_firedrake import kellogg_parameters
from aug_firedrake.output.files.history import read_history
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin, select

snakemake: Any
begin(snakemake)
published = read_history(snakemake.input.published)
rows: list[dict[str, Any]] = []
for name, value in snakemake.params.data.items():
    gamma, rho, phi, contrast = kellogg_parameters(float(value))
    relations = (
        -tan((pi / 2 - phi) * gamma) / tan(rho * gamma),
        -tan(phi * gamma) / tan(rho * gamma),
        -tan(phi * gamma) / tan((pi / 2 - rho) * gamma),
    )
    row = {"data": name, "gamma": gamma, "phi": phi, "contrast": contrast}
    row["residual"] = max(abs(side / contrast - 1) for side in relations)
    for theirs in select(published, gamma=gamma):
        row |= {"published_phi": theirs["phi"], "published_contrast": theirs["contrast"]}
    rows.append(row)

columns = [
    Column("data", "data"),
    Column("gamma", "γ", "g"),
    Column("phi", "φ", ".14f"),
    Column("published_phi", "φ, paper", ".14f"),
    Column("contrast", "R", ".15g"),
    Column("published_contrast", "R, paper", ".15g"),
    Column("residual", "residual", ".0e"),
]
csv_file, *other_files = snakemake.output
write_table([csv_file], "", columns, rows)

shown: list[dict[str, Any]] = [row | {"block": "Computed"} for row in rows]
shown += [
    row | {"block": "Published", "phi": row["published_phi"], "contrast": row["published_contrast"], "residual": None}
    for row in rows
    if "published_phi" in row
]
columns = [column for column in columns if not column.key.startswith("published_")]
write_table(other_files, snakemake.params.caption, columns, shown, blocks="block")
