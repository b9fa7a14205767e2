"""Reads the key `parameters`, and writes their values into the rest of the description."""

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, blame, unknown
from ...readers.paths import resolve
from ..formulas.formula import MAX_LENGTH, RESERVED, Formula
from . import values
from .materials import BY_CELL

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")  # a name in a formula, but not the e of 1e3
_WORDS = ("exact", "null", "nan", "inf", "infinity")
# Parameters are substituted under these top-level keys. Each maps to the keys within it whose values are names, which
# stay as they are.
_NAMES = {
    "geometry": ("material", "boundary", "bottom", "top", "hole", "clip"),
    "mesh": ("materials",),
    "grid": ("keywords", "first_row", "dtype"),
    "materials": ("cell_data",),
    "boundaries": ("side",),
    "exact": (),
    "probes": (),
    "profiles": (),
    "reference_length": (),
    "adapt": ("marking", "error_rule", "flux_rule", "goals", "refinement"),
}


def with_parameters(
    spec: dict[str, Any], overrides: Mapping[str, Any] | None, folder: Path
) -> tuple[dict[str, Any], dict[str, float | str]]:
    """Return the description with the parameters written out, and a record of each parameter's value or formula."""
    with blame("parameters"):
        stated, overrides = values.mapping(spec.get("parameters")), values.mapping(overrides)
        for name in overrides:
            if name not in stated:
                raise unknown("parameter", name, stated)
        texts, record = _read(stated | overrides)
    if not texts:
        return spec, {}

    def is_name(value: Any, keys: tuple[str, ...]) -> bool:
        if keys[0] in ("materials", "boundaries"):  # The next key is the user's own name.
            return keys[-1] in _NAMES[keys[0]] and len(keys) > 2
        if keys == ("mesh",) or keys in [("grid", key) for key in ("permeability", *BY_CELL)]:
            return isinstance(value, str) and (keys == ("mesh",) or _is_file(value, texts, folder))
        return keys[-1] in _NAMES[keys[0]] or (keys[-1] == "layers" and len(keys) > 2)

    def written(value: Any, keys: tuple[str, ...]) -> Any:
        if is_name(value, keys):
            return value
        if isinstance(value, list | tuple):
            return [written(entry, keys) for entry in value]
        if not isinstance(value, Mapping):
            return _substituted(value, texts) if isinstance(value, str) else value
        entries = {}
        for key, entry in value.items():
            with blame(key):
                entries[key] = written(entry, (*keys, str(key).strip()))
        return entries

    plain = spec | {"parameters": texts}
    for key in _NAMES.keys() & spec.keys():
        with blame(key):
            plain[key] = written(spec[key], (key,))
    return plain, record


def _read(stated: dict[str, Any]) -> tuple[dict[str, str], dict[str, float | str]]:
    texts: dict[str, str] = {}
    record: dict[str, float | str] = {}
    for name, value in stated.items():
        with blame(name):
            if not _NAME.fullmatch(name):
                raise InputError("a name has only letters, digits and _, and must not start with a digit")
            if name in RESERVED or name.lower() in _WORDS:
                raise InputError("this name has a meaning of its own in a formula")
            if values.literal(value) is not None:
                texts[name] = repr(values.number(value))
            elif isinstance(value, str) and not values.is_empty(value):
                if later := [used for used in _NAME.findall(value) if used in stated and used not in texts]:
                    raise InputError(
                        f"a parameter may use only earlier ones, and '{later[0]}' is not defined before it"
                    )
                texts[name] = _substituted(value, texts)
            else:
                raise InputError(f"expected a number or a formula, found {values.describe(value)}")
            is_number = Formula(texts[name], 3).constant is not None
            record[name] = values.number(texts[name]) if is_number else value
    return texts, record


def _is_file(value: str, texts: dict[str, str], folder: Path) -> bool:
    if value.strip() in texts:
        return False
    return bool(re.search(r"\.[A-Za-z]\w*\s*$", value)) or os.path.exists(resolve(value.strip(), folder))


def _substituted(text: str, texts: dict[str, str]) -> str:
    """Return `text` with each parameter replaced by its text.

    A constant formula is not evaluated, because its text, unlike its value, is the same on every processor.
    """
    if text.strip() in texts:
        return texts[text.strip()]

    def value(match: re.Match[str]) -> str:
        name = match[0]
        if name in texts:
            return f"({texts[name]})"
        is_known = name in RESERVED or name.lower() in _WORDS or text[match.end() :].lstrip().startswith("(")
        if not is_known and difflib.get_close_matches(name, texts):
            raise unknown("parameter", name, texts)
        return name

    if (length := sum(len(texts.get(name, "")) for name in _NAME.findall(text))) > MAX_LENGTH:
        raise InputError(
            f"the formula's parameters, written out, have {length} characters, and the limit is {MAX_LENGTH}"
        )
    return _NAME.sub(value, text)
