"""One of Tables 2 to 9: the last step of each run, and the published values.

The CSV file has every column. The other formats have the paper's six, with the published values in a second block.
"""

from typing import Any

from aug_firedrake.output.files.history import Row, read_history
from aug_firedrake.output.files.summary import read_summary
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin
from workflow.scripts.paper.published import LEGEND, agreement, as_printed, published_row

COMPARED = [
    Column("effectivity", "effectivity", ".4f"),
    Column("step", "k", "d"),
    Column("cells", "n", "d"),
    Column("estimator", "η", ".4f"),
    Column("error", "error", ".4f"),
]


def listed(rows: list[Row], key: str, style: str = "") -> str:
    """Return the value that the rows share, or else the value of each row in turn."""
    texts = [format(row.get(key, "not published"), style) for row in rows]
    return texts[0] if len(set(texts)) == 1 else ", ".join(texts)


def notes(rows: list[Row]) -> str:
    """Say in sentences what the six columns leave out."""
    settings = {"marking": "marking", "bulk": "bulk", "tol": "tolerance"}
    settings |= {"flux_rule": "flux rule"} if rows[0]["bc"] == "mixed" else {}
    text = f"Settings: {'; '.join(f'{title} {listed(rows, key)}' for key, title in settings.items())}."
    text += f" Stopped by: {listed(rows, 'stop_reason')}."
    text += f" Effectivity with the error integrated accurately: {listed(rows, 'accurate_effectivity', '.4f')}."
    if any("matches" in row for row in rows):
        text += f"\n\nMatch with the paper, by row: {listed(rows, 'matches')}. {LEGEND}"
    return text


snakemake: Any
begin(snakemake)
published, parameters = read_history(snakemake.input.published), read_history(snakemake.input.parameters)
rows = []
for run, path in zip(snakemake.params.runs, snakemake.input.summaries, strict=True):
    summary = read_summary(path)
    row = run | summary["settings"] | as_printed(summary) | {"stop_reason": summary["stop_reason"]}
    row |= {"accurate_error": summary["error"], "accurate_effectivity": summary["effectivity"]}
    if theirs := published_row(run, published, parameters):
        row |= {f"published_{each.key}": theirs[each.key] for each in COMPARED}
        row["matches"] = agreement(row, theirs)
    rows.append(row)

compared = any("matches" in row for row in rows)
columns = [Column("data", "data"), Column("gamma", "γ", "g")]
for each in COMPARED:
    columns += [each, *[each._replace(key=f"published_{each.key}")] * compared]
columns += [Column("matches", "matches")] * compared
columns += [
    Column("accurate_error", "accurate error", ".4f"),
    Column("accurate_effectivity", "accurate effectivity", ".4f"),
    Column("marking", "marking"),
    Column("bulk", "bulk", "g"),
    *[Column("flux_rule", "flux rule")] * (rows[0]["bc"] == "mixed"),
    Column("tol", "tol", "g"),
    Column("stop_reason", "stop"),
]
csv_file, *other_files = snakemake.output
write_table([csv_file], "", columns, rows)

shown = [row | {"block": "Computed"} for row in rows]
shown += [
    {"block": "Published", "data": row["data"]} | {each.key: row[f"published_{each.key}"] for each in COMPARED}
    for row in rows
    if "matches" in row
]
caption = f"{snakemake.params.caption}\n\n{notes(rows)}"
write_table(other_files, caption, [Column("data", "data"), *COMPARED], shown, blocks="block" if compared else None)
