"""A run's history as a table with orders of convergence."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ..common.arrays import Row
from ..errors import InputError, unknown
from .runs import Record, assignments, number, title_of
from .tables import Column, Table

_USUAL = ("error", "error_l2", "estimator", "effectivity", "gap")
_ENDS: Any = ("lower", "upper")
# These columns, and the ends of their intervals, do not tend to 0.
_WITHOUT_ORDER = ("effectivity", "seconds", "cumulative_seconds", "solution_norm", "exact_norm", "h_min", *_ENDS)
_WITHOUT_ORDER += ("boundary_flux", "mean_pressure", "leakage")
_ISOTROPIC = ("bisection", "newest-vertex", "red", "netgen")


def orders_table(run: Record, columns: Sequence[str] | None = None, steps: Iterable[int] | None = None) -> Table:
    """Return the table of the `columns` at the `steps`. Each order compares a row with the row above it."""
    keys, in_h = _keys(run, columns), is_uniform(run)
    rows = _rows(run.history, steps)
    shown = [Column("axis", "axis")] * ("axis" in run.columns) + [Column("step", "step", "d")]
    if in_h:
        shown.append(Column("h", "h/h₀", ".4g"))
        for row in rows:
            row["h"] = (run.history[0]["cells"] / row["cells"]) ** (1 / run.summary["dimension"])
    shown.append(Column("dofs", "dofs", "d"))

    for key in (key for key in keys if key not in ("axis", "step", "dofs")):
        shown.append(_column(key, rows))
        if shown[-1].style != "d" and key.split(".")[0] not in _WITHOUT_ORDER:
            shown.append(Column(f"{key}.order", "order", ".2f", joined=True))
            for above, row in zip([None, *rows], rows, strict=False):
                row[f"{key}.order"] = _order(above, row, key, in_h)
    return Table(caption(run), shown, [{each.key: row.get(each.key) for each in shown} for row in rows])


def is_uniform(run: Record) -> bool:
    """Whether every cell was refined at each step and in all directions, so that the mesh has one size h."""
    refinement = run.summary.get("route", {}).get("refinement", {}).get("choice")
    return refinement in _ISOTROPIC and run.summary["settings"]["marking"] == "uniform" and "dimension" in run.summary


def caption(run: Record, subject: str | None = None) -> str:
    """Return the words on what was run, and on what an order is. `subject` replaces the method and the problem."""
    meaning = "h, which is taken from the number of cells" if is_uniform(run) else "1/dofs"
    note = f"An order is the exponent of {meaning}, between a row and the one above it."
    if not (settings := run.summary.get("settings")):
        return f"The steps so far.\n\n{note}"
    if subject is None:
        numbers = {
            name: value for name, value in run.summary.get("parameters", {}).items() if not isinstance(value, str)
        }
        problem = ", ".join([str(run.summary["problem"]), *assignments(numbers)])
        subject = f"{run.method}{f' with {run.element}' * bool(run.element)}, on {problem}"
    route = {key: entry["choice"] for key, entry in run.summary.get("route", {}).items()}
    marking = "planned" if run.summary.get("planned") else settings["marking"]
    bulk = f" with bulk {settings['bulk']:g}" * marking.startswith(("doerfler", "maximum"))
    return f"{subject}. Marking: {marking}{bulk}. Refinement: {route.get('refinement', 'bisection')}.\n\n{note}"


def _keys(run: Record, columns: Sequence[str] | None) -> list[str]:
    """Return the history's columns that are meant. A quantity that is only enclosed stands for its two bounds."""
    known, keys = run.columns, []
    for name in _USUAL if columns is None else [columns] if isinstance(columns, str) else columns:
        found = [name] if name in known else [key for end in _ENDS if (key := f"{name}.{end}") in known]
        if not found and columns is not None:
            raise unknown("column", name, known)
        keys += found
    return list(dict.fromkeys(keys))


def _rows(history: list[Row], steps: Iterable[int] | None) -> list[Row]:
    """Return copies of the rows at these steps. Where a row has no finite number, the copy has None."""
    taken = {row["step"] for row in history}
    wanted = taken if steps is None else set(steps)
    if not wanted & taken:
        raise InputError(f"steps: the run has only the steps 0 to {max(taken)}")
    rows = [row for row in history if row["step"] in wanted]
    return [{key: row[key] if key == "axis" else number(row, key) for key in row} for row in rows]


def _column(key: str, rows: list[Row]) -> Column:
    end: Any = key.rpartition(".")[2]
    if end in _ENDS:
        is_error = key.startswith(("error", "effectivity"))
        return Column(key, title_of(key), ".2e" if key.startswith("error") else ".4g" if is_error else ".7g", end)
    if all(isinstance(row.get(key), int | None) for row in rows):
        return Column(key, title_of(key), "d")
    style = {"effectivity": ".3f", "seconds": ".2f", "cumulative_seconds": ".2f"}.get(key, ".2e")
    return Column(key, title_of(key), style, "upper" if key == "gap" else None)


def _order(above: Row | None, row: Row, key: str, in_h: bool) -> float | None:
    """Return r in value ~ h^r or value ~ dofs^-r, or None if the two rows do not determine it."""
    if above is None or above.get("axis") != row.get("axis") or (above.get(key) or 0) * (row.get(key) or 0) <= 0:
        return None
    finer = above["h"] / row["h"] if in_h else row["dofs"] / above["dofs"]
    return math.log(above[key] / row[key]) / math.log(finer) if finer > 1 else None
