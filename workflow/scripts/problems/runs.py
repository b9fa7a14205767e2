"""Reads the runs of one of the user's problems, and names them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from aug_firedrake.errors import unknown
from aug_firedrake.output.runs import Record, assignments, record_of


def read_runs(summaries: Iterable[str]) -> list[Record]:
    return [record_of(Path(path).parent) for path in summaries]


def values_of(run: Record, parameters: Sequence[str]) -> dict[str, Any]:
    """Return the method's keywords, and the values of those of the problem's `parameters` that the config sets."""
    given = run.summary.get("parameters", {})
    return run.summary["settings"].get("method_options", {}) | {name: given[name] for name in parameters}


def names_of(runs: Sequence[Record], parameters: Sequence[str], without: str = "") -> list[str]:
    """Name each run by its method and its values, `without` one of them, and by its element unless all have rt0."""
    given = list(dict.fromkeys(run.summary["settings"]["method"] for run in runs))
    short = [method.rpartition(".py:")[2] for method in given]
    methods = {method: name if short.count(name) == 1 else method for method, name in zip(given, short, strict=True)}
    elements = {run.summary["settings"]["element"] for run in runs}
    names = []
    for run in runs:
        settings, values = run.summary["settings"], values_of(run, parameters)
        values.pop(without, None)
        element = [settings["element"]] * (elements != {"rt0"})
        names.append(", ".join([methods[settings["method"]], *element, *assignments(values)]))
    return names


def has(run: Record, name: str) -> bool:
    """Whether the run has this column, or an enclosure of it."""
    return bool({name, f"{name}.upper"} & set(run.columns))


def checked(columns: Sequence[str] | None, runs: Sequence[Record]) -> Sequence[str] | None:
    """Return the config's `columns`. Some runs may lack one, such as a method's own, but not all."""
    for name in columns or ():
        if not any(has(run, name) for run in runs):
            raise unknown("column", name, dict.fromkeys(key for run in runs for key in run.columns))
    return columns
