"""Finds the problem files in `files`, by the names that follow ``catalogue:``."""

import os
from pathlib import Path

from ...errors import unknown

PREFIX = "catalogue:"
_FOLDER = Path(__file__).with_name("files")


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.rglob("*.yaml"))


def locate(source: str | os.PathLike[str]) -> Path:
    """Return the path of the problem file that `source` names, which is a path or ``catalogue:NAME``."""
    if not (text := os.fspath(source)).startswith(PREFIX) or os.path.isfile(text):
        return Path(source)
    if (name := text.removeprefix(PREFIX).strip()) not in names():
        raise unknown("problem", name, names())
    return next(_FOLDER.rglob(f"{name}.yaml"))
