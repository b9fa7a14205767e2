"""The history: one row for each step."""

import csv
from pathlib import Path

from ..arrays import Row
from .folder import atomic


def write_history(path: Path, rows: list[Row]) -> None:
    with atomic(path) as temporary, temporary.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[-1]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def read_history(path: Path | str) -> list[Row]:
    with open(path, newline="", encoding="utf-8") as file:
        return [{name: _parse(text) for name, text in row.items()} for row in csv.DictReader(file)]


def _parse(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def progress_line(row: Row) -> str:
    line = f"step {row['step']:3d}  cells {row['cells']:8d}  dofs {row['dofs']:8d}  "
    if "axis" in row:
        line = f"{row['axis']}: {line}bounds [{row['lower']:.6g}, {row['upper']:.6g}]  gap {row['gap']:.2e}"
    else:
        line += f"estimator {row['estimator']:.4e}  "
        if "error" in row:
            line += f"error {row['error']:.4e}  effectivity {row['effectivity']:.4f}  "
        line += f"relative {row['relative']:.2e}"
    return f"{line}  {row['seconds']:.2f} s"
