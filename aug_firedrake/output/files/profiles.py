"""Writes the table of a profile."""

import csv
import math
from pathlib import Path

from ...common.arrays import Array
from .folder import atomic


def write_profile(path: Path, columns: dict[str, Array]) -> None:
    """Write a row for each point. A point outside the domain has empty fields."""
    with atomic(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file).writerows([list(columns), *(["" if math.isnan(x) else x for x in row] for row in rows)])
