"""A run as tables and plots read it: its history and its summary, and a name that tells it from other runs."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from ..common.arrays import Row
from ..errors import InputError, shorten
from ..settings import CHOICES
from .files.history import read_history
from .files.summary import read_summary

_TITLES = {
    "error_l2": "L² error",
    "error_gradient": "gradient error",
    "error_flux": "flux error",
    "error_divergence": "divergence error",
    "error_leakage": "leakage error",
    "error_extra": "extra error",
    "estimator": "η",
    "cumulative_dofs": "cumulative dofs",
    "cumulative_seconds": "cumulative seconds",
}


class Record(NamedTuple):
    """What is kept of a run."""

    history: list[Row]
    summary: Mapping[str, Any]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.history for key in row))

    @property
    def method(self) -> str:
        """The method's name with its keywords, such as ``sipg, degree = 2``."""
        settings = self.summary.get("settings", {})
        name = str(settings.get("method", "")).removeprefix("function ").rpartition(".py:")[2]
        return ", ".join([name, *assignments(settings.get("method_options") or {})])

    @property
    def element(self) -> str | None:
        """The element, if it is known to have set the method's order. A user's method may ignore it."""
        settings = self.summary["settings"]
        has_own_degree = settings["method"] == "crouzeix-raviart" or "degree" in (settings.get("method_options") or {})
        return settings["element"] if settings["method"] in CHOICES["method"] and not has_own_degree else None

    @property
    def choices(self) -> dict[str, Any]:
        """What else may tell this run from another: the problem, its parameters and the settings."""
        settings = dict(self.summary.get("settings", {}))
        if settings.get("method") not in CHOICES["method"]:
            settings["file"] = str(settings.get("method")).rpartition(":")[0]
        for name in ("method", "method_options"):
            settings.pop(name, None)
        return {"problem": self.summary.get("problem"), **self.summary.get("parameters", {}), **settings}


def record_of(run: Any) -> Record:
    """Return the record of a `Result`, or of the run whose files are in a folder."""
    if isinstance(run, str | os.PathLike):
        if not Path(run, "summary.json").is_file():
            raise InputError(f"{run} is not the folder of a finished run: it has no summary.json")
        return Record(read_history(Path(run, "history.csv")), read_summary(Path(run, "summary.json")))
    if not hasattr(run, "history"):
        raise InputError(f"a run is a Result or the folder of one, and not a {type(run).__name__}")
    return Record(run.history, run.summary)


def names_of(records: Sequence[Record]) -> list[str]:
    """Name each run by its method, and by the choices in which it differs from other runs of that method."""
    names = []
    for record in records:
        alike = [other.choices for other in records if other.method == record.method]
        own = {key: value for key, value in record.choices.items() if any(o.get(key) != value for o in alike)}
        names.append(", ".join([record.method, *assignments(own)]))
    return names


def assignments(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{key} = {f'{value:.8g}' if isinstance(value, float) else shorten(value)}" for key, value in values.items()
    ]


def title_of(column: str) -> str:
    """Return the words by which a table or a legend calls a column of the history."""
    name, _, end = column.rpartition(".")
    return f"{title_of(name)}, {end} bound" if end in ("lower", "upper") and name else _TITLES.get(column, column)


def number(row: Row, column: str) -> float | None:
    """Return a row's entry, or None if it has no finite number there."""
    value: Any = row.get(column)
    return value if isinstance(value, Real) and math.isfinite(value) else None  # type: ignore[return-value]
