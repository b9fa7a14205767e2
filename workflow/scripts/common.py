"""Helpers that the workflow's scripts share: logging, rows of results, fitted rates and legends."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aug_firedrake.cli.process import start_quickly
from aug_firedrake.output.files.history import Row

BOUNDARY_TITLES = {"dirichlet": "Dirichlet", "mixed": "mixed"}


def begin(snakemake: Any) -> None:
    """Send all output to the rule's log, and prepare the process as the command line does."""
    sys.stdout = sys.stderr = open(snakemake.log[0], "w", buffering=1, encoding="utf-8")  # noqa: SIM115
    start_quickly()


def save(path: str, rows: Iterable[Row]) -> None:
    Path(path).write_text(json.dumps(list(rows), indent=1))


def load(path: str) -> list[Row]:
    return json.loads(Path(path).read_text())


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], key: str) -> list[Any]:
    return [row[key] for row in rows]


def distinct(rows: Iterable[Row], *keys: str) -> list[Row]:
    """Return the distinct combinations of `keys` in the rows, each as a dict, in the order of their first
    occurrence.
    """
    combinations = dict.fromkeys(tuple(row[key] for key in keys) for row in rows)
    return [dict(zip(keys, combination, strict=True)) for combination in combinations]


def slope(x: Sequence[float], y: Sequence[float]) -> float:
    """Return the least-squares slope of log y against log x, or NaN for a single point."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0]) if len(x) > 1 else float("nan")


def rate(history: list[Row], key: str, span: float = 4) -> float:
    """Return the r in `key` ~ dofs^-r, fitted over the last steps, in which the dofs grew by the factor `span`."""
    tail = [row for row in history if row["dofs"] >= history[-1]["dofs"] / span]
    return -slope(column(tail, "dofs"), column(tail, key))


def at_dofs(history: list[Row], key: str, dofs: float) -> float:
    """Return a column's value at a number of dofs, by a power law between the two steps on either side."""
    x, y = np.log(column(history, "dofs")), np.array([row.get(key) for row in history], dtype=float)
    return float(np.exp(np.interp(np.log(dofs), x, np.log(y))) if (y > 0).all() else np.interp(np.log(dofs), x, y))


def extent(values: Sequence[float], style: str = ".3f") -> str:
    return f"{min(values):{style}} to {max(values):{style}}"


def legend(canvas: Any, axes: Any, columns: int = 6) -> None:
    """Draw one legend below all panels, with the entries of `axes`."""
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def by_method(axes: Any, rows: list[Row], x: str, y: str) -> None:
    from aug_firedrake.output.plots.style import METHOD_STYLES

    for series in distinct(rows, "method"):
        points, method = select(rows, **series), series["method"]
        axes.plot(column(points, x), column(points, y), label=method, markerfacecolor="none", **METHOD_STYLES[method])
