"""The methods that a config names, each set of their keywords apart, and their names in folders and tables."""

import hashlib
import json
import re
from collections.abc import Mapping
from itertools import product
from typing import Any
from urllib.parse import quote

from snakemake.exceptions import WorkflowError

from aug_firedrake.errors import InputError
from aug_firedrake.settings import CHOICES, Settings, function_file

Entry = str | Mapping[str, Any]  # a method's name, or a mapping with `method`, `element` and `method_options`

_LONGEST_NAME = 120  # A file's name may have 255 bytes, and a log's holds the problem's name too.


def combinations(lists: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each combination of the listed values, by a name for its folder, such as ``degree=2,penalty=10``."""
    values = [value if isinstance(value, list) else [value] for value in lists.values()]
    chosen = [dict(zip(lists, each, strict=True)) for each in product(*values)]
    names = [",".join(f"{name}={quote(str(value), safe='')}" for name, value in each.items()) for each in chosen]
    return dict(zip(names, chosen, strict=True))


def keyword_flag(name: str, value: Any) -> str:
    """Return the flag for one keyword. A plain word stays unquoted, because --config leaves even "true" as text."""
    is_plain = isinstance(value, float) or (isinstance(value, str) and re.fullmatch(r"[\w.+-]+", value))
    return f"--method-option={name}={value if is_plain else _as_yaml(value)}"


def _as_yaml(value: Any) -> str:
    """Return JSON in which each exponent follows a point. YAML would take JSON's own 1e-08 for text."""
    return re.sub(r'"(?:\\.|[^"\\])*"|(?<![\d.])(\d+)(?=e[-+])', lambda m: m[0] + ".0" * bool(m[1]), json.dumps(value))


def _name(method: str) -> str:
    """Return ``mine.galerkin`` for ``methods/mine.py:galerkin``, and the name of one of the package's as it is."""
    try:
        located = function_file("method", Settings(method).method)
    except InputError as error:
        raise WorkflowError(str(error)) from None
    return re.sub(r"[^\w.-]", "_", f"{located[0].stem}.{located[1]}") if located else method


def variants(entry: Entry) -> dict[str, dict[str, Any]]:
    """Return the options ``method`` and ``method_options`` of each run that an entry asks for, by the run's label."""
    method, lists = (entry, {}) if isinstance(entry, str) else (entry["method"], entry.get("method_options", {}))
    found = {}
    for words, keywords in combinations(lists).items():
        if len(words) > _LONGEST_NAME:
            words = f"{words[: _LONGEST_NAME - 9]}-{hashlib.sha256(words.encode()).hexdigest()[:8]}"
        options = {"method": method, "method_options": keywords} if keywords else {"method": method}
        found[",".join(filter(None, [_name(method), words]))] = options
    return found


def with_elements(entries: list[Entry]) -> list[tuple[str, str]]:
    """Return the label and the element of each run. An entry that names no element gets that of the lowest order."""
    elements = ["rt0" if isinstance(entry, str) else entry.get("element", "rt0") for entry in entries]
    pairs = zip(entries, elements, strict=True)
    return list(dict.fromkeys((label, element) for entry, element in pairs for label in variants(entry)))


def all_variants(config: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the `variants` of the package's methods, and of all that the config names."""
    entries = [*CHOICES["method"], *config["methods"], *config.get("survey", {}).get("methods", [])]
    entries += [method for override in config["overrides"] for method in override["where"].get("method", ())]
    entries += [method for each in config["problems"] if isinstance(each, dict) for method in each.get("methods", ())]
    known: dict[str, dict[str, Any]] = {}
    for label, options in (pair for entry in entries if entry != "all" for pair in variants(entry).items()):
        if (other := known.setdefault(label, options)["method"]) != options["method"]:
            raise WorkflowError(f"methods: {other} and {options['method']} would write to one folder. Rename a file.")
    return known
