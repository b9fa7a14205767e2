"""Compares our rows of the paper's tables with the published rows."""

from typing import Any

from aug_firedrake.output.files.history import Row
from workflow.scripts.common import select

LEGEND = (
    "A row matches if k, n and the effectivity are as printed, and η and the error are within one last digit. "
    "It is close within 1 step, 1% of the cells and 0.002 in effectivity."
)


def as_printed(step: dict[str, Any]) -> Row:
    """Return the columns of the paper's tables for one step of a history, or for a summary."""
    row = {key: step[key] for key in ("step", "cells", "estimator")}
    return row | {"error": step["error_7_point"], "effectivity": step["estimator"] / step["error_7_point"]}


def published_row(run: Row, tables: list[Row], parameters: list[Row]) -> Row | None:
    """Return the published row for a run, or None. The data are matched by γ, whatever the config calls them."""
    series = {key: run[key] for key in ("bc", "method", "element")}
    rows = (
        row for data in select(parameters, gamma=run["gamma"]) for row in select(tables, data=data["data"], **series)
    )
    return next(rows, None)


def agreement(ours: Row, theirs: Row) -> str:
    """Return whether two rows match: "yes", "close" or "no", as `LEGEND` defines these."""

    def last_digits(key: str) -> int:
        return abs(round(1e4 * ours[key]) - round(1e4 * theirs[key]))

    steps, cells = (abs(ours[key] - theirs[key]) for key in ("step", "cells"))
    if steps == cells == last_digits("effectivity") == 0 and max(map(last_digits, ("estimator", "error"))) <= 1:
        return "yes"
    near = abs(ours["effectivity"] - theirs["effectivity"]) <= 0.002
    return "close" if steps <= 1 and cells <= 0.01 * theirs["cells"] and near else "no"
