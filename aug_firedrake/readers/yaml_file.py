"""Reads a problem file into lists, mappings and text."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, blame, shorten
from .grids.grid_file import grid_companions
from .libraries import held_notices
from .meshes.mesh_file import mesh_companions
from .paths import resolve
from .text import read_text

MAX_BYTES, MAX_DEPTH = 4_000_000, 100


class _Loader(yaml.BaseLoader):
    """Leaves every scalar as text, so that 1e-3, 010 and a material called "no" mean what they say."""

    def construct_document(self, node: yaml.Node) -> Any:
        _written_out(node, {})
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            key, value = self.construct_object(key_node, True), self.construct_object(value_node, True)
            line = key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"line {line}: a key must be a name")
            if key in own:
                raise InputError(f"line {line}: '{shorten(key)}' is given twice")
            if key != "<<":
                own[key] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise InputError(f"line {line}: << takes a mapping")
                merged = part | merged
        return merged | own


def _written_out(node: yaml.Node, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """Return the length and the depth that a node has with its aliases written out, and refuse it if too large.

    Aliases can double the length at each level of nesting.
    """
    if isinstance(node, yaml.ScalarNode):
        return len(node.value) + 1, 0
    if id(node) not in known:
        known[id(node)] = (0, MAX_DEPTH)  # An alias inside its own anchor then counts as too deep.
        length, depth = 1, 0
        for key, entry in node.value if isinstance(node, yaml.MappingNode) else ((None, e) for e in node.value):
            with blame(shorten(key.value)) if isinstance(key, yaml.ScalarNode) else nullcontext():
                sizes = [_written_out(part, known) for part in (key, entry) if part]
                length, depth = length + sum(size[0] for size in sizes), max(depth, *(size[1] + 1 for size in sizes))
                if length > MAX_BYTES:
                    raise InputError(f"with its aliases written out, this exceeds the limit of {MAX_BYTES / 1e6:g} MB")
                if depth > MAX_DEPTH:
                    raise InputError("the file is nested too deeply")
        known[id(node)] = (length, depth)
    return known[id(node)]


def read_yaml(path: Path) -> Any:
    text = read_text(path, MAX_BYTES).expandtabs(4)
    if "[" * 100 in text or "{" * 100 in text:
        raise InputError("the file is nested too deeply")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        ended = " (is the file truncated?)" * ("end" in str(error.problem))
        raise InputError(f"{line}not valid YAML: {error.problem}{ended}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError("the file is nested too deeply") from None


def referenced_files(path: Path) -> list[Path]:
    """Return the existing files that a problem file reads. Errors are ignored here, since loading reports them."""
    try:
        spec = read_yaml(path)
        names = [(spec.get("grid", {}).get("permeability"), grid_companions), (spec.get("mesh"), mesh_companions)]
        names.append((spec.get("grid", {}).get("source"), grid_companions))
    except (InputError, AttributeError):
        return []
    files = []
    for name, companions in names:
        if isinstance(name, str):
            files.append(resolve(name.strip(), path.parent))
            with suppress(ValueError, OSError), held_notices():
                files += companions(files[-1])
    return [file for file in dict.fromkeys(files) if os.path.isfile(file)]
