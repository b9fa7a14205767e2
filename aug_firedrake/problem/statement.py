"""What the user stated, in a form that depends on neither the processor nor the release."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..readers.grids.grid_file import grid_companions
from ..readers.libraries import held_notices
from ..readers.meshes.mesh_file import mesh_companions
from ..readers.paths import resolve
from .file import values
from .file.materials import BY_CELL

COMPUTED = "(computed)"  # stands for a function, an array or a mesh that the user's program has made
_FILE = "(file)"
_FLOW_KEYS = ("boundaries", "exact")
_COMPANIONS = {
    "mesh": mesh_companions,
    "grid": grid_companions,
} | {f"grid: {key}": grid_companions for key in BY_CELL}


@dataclass(frozen=True, eq=False)
class Statement:
    """The keys of a problem that its solution depends on, and the files that they name.

    Attributes
    ----------
    entries
        Numbers as floats, and text without spaces. A file is known by its content, so its name is left out.
    paths
        The file that the key ``mesh`` or ``grid`` names, and those of a grid's other data.
    """

    entries: dict[str, Any] = field(default_factory=lambda: {"problem": COMPUTED})
    paths: dict[str, Path] = field(default_factory=dict)

    @cached_property
    def key_digests(self) -> dict[str, str]:
        texts = {key: json.dumps(entry, sort_keys=True) for key, entry in self.entries.items()}
        return {key: hashlib.sha256(text.encode()).hexdigest() for key, text in texts.items()}

    @cached_property
    def file_digests(self) -> dict[str, str]:
        """The SHA-256 digest of each file that the problem names, and of each file that reading those opens."""
        files = {}
        for key, path in self.paths.items():
            files[f"the file of '{key}'"] = path
            with suppress(ValueError, OSError), held_notices():
                files |= {os.path.relpath(other, path.parent): other for other in _COMPANIONS[key](path)}
        return {name: _digest(path) for name, path in files.items() if os.path.isfile(path)}

    @property
    def has_computed_parts(self) -> bool:
        return any(leaf == COMPUTED for _, leaf in _leaves(self.entries))

    @property
    def rounded_by_processor(self) -> bool:
        """Whether reading the problem evaluates powers or functions such as exp, whose last bit varies by processor."""

        def evaluated(keys: tuple[str, ...], text: str) -> bool:
            at_once = "permeability" in keys or not re.search(r"\b[xyz]\b", text)
            return at_once and bool(re.search(r"\w\(|\^|\*\*", text))

        texts = [(keys, leaf) for keys, leaf in _leaves(self.entries) if isinstance(leaf, str)]
        arrays = [text for keys, text in texts if "permeability" in keys or keys[0] == "mesh"]
        return COMPUTED in arrays or any(evaluated(*pair) for pair in texts)


def statement_of(spec: Mapping[str, Any], folder: Path, flow: bool) -> Statement:
    """Return the statement of a valid description `spec`. With `flow` false, `boundaries` and `exact` are left out."""
    entries = {key: entry for key, entry in spec.items() if flow or key not in _FLOW_KEYS}
    paths: dict[str, Path] = {}

    def bulk(key: str, value: Any) -> Any:
        """Return what stands in the statement for a mesh or a grid's data: a mark for a file or array, or else the
        value.
        """
        if isinstance(value, str | os.PathLike) and values.literal(value) is None:
            path = resolve(values.word(value), folder)
            if os.path.exists(path):
                paths[key] = path.absolute()
                return _FILE
        arrays = value.values() if isinstance(value, Mapping) else [value]
        return COMPUTED if any(isinstance(array, np.ndarray) for array in arrays) else value

    if "mesh" in entries:
        entries["mesh"] = bulk("mesh", entries["mesh"])
    if "permeability" in (grid := values.mapping(entries.get("grid"))):
        entries["grid"] = grid | {"permeability": bulk("grid", grid["permeability"])}
    for key in (key for key in BY_CELL if key in grid):
        entries["grid"] = {**entries["grid"], key: bulk(f"grid: {key}", grid[key])}
    return Statement({key: _plain(entry) for key, entry in entries.items() if not values.is_empty(entry)}, paths)


def _plain(value: Any) -> Any:
    """Return a value in a normal form, which is the same for 1, 1.0 and "1e0", and for a list and an array."""
    if isinstance(value, Mapping):
        return {str(key).strip(): _plain(entry) for key, entry in value.items()}
    if values.is_list(value):
        return [_plain(entry) for entry in value]
    if values.is_empty(value):
        return None
    if (number := values.literal(value)) is not None:
        return number + 0.0  # This turns -0.0 into 0.0.
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "".join(value.split()) if isinstance(value, str) else COMPUTED


def _leaves(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each number and text in a nested value, after the keys that lead to it."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from _leaves(entry, (*keys, key))
    elif isinstance(value, list):
        for entry in value:
            yield from _leaves(entry, keys)
    else:
        yield keys, value


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
