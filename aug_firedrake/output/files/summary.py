"""Writes and reads ``summary.json``."""

import json
import math
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ... import __version__
from .folder import atomic

FORMAT_VERSION = 1


def complete(values: dict[str, Any]) -> dict[str, Any]:
    versions = {"aug_firedrake": __version__}
    for package in ("firedrake", "fenics-ufl", "petsc4py", "netgen-mesher", "numpy"):
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    # JSON has no NaN, which is the effectivity of an exact solution.
    finite = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()}
    return {"format_version": FORMAT_VERSION, **finite, "versions": versions}


def write_summary(path: Path, content: dict[str, Any]) -> None:
    with atomic(path) as temporary:
        temporary.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_summary(path: Path | str) -> dict[str, Any]:
    return json.loads(Path(path).read_text())
