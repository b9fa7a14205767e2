"""Gives the config the values that its text means, and the defaults of what it leaves out.

Within braces, --config leaves every value as text and reads {tol:0.05} as one key. And YAML takes 1e-3 for text.
"""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from snakemake.utils import update_config

_NUMBERS = {"bulk", "tol", "max_steps", "max_dofs", "ranks", "time_limit"}
_SWITCHES = {"warm_start", "guarantee", "enclose_error", "oscillation"}
_REQUIRED = {"data", "boundaries", "methods", "options"}


def completed(config: dict[str, Any], defaults: Path, always: bool = False) -> dict[str, Any]:
    """Lay `config` over the file `defaults`. A config with all required keys stands alone, unless `always` is set."""
    config = with_values(config)
    if config.keys() >= _REQUIRED and not always:
        return config
    whole = with_values(yaml.safe_load(defaults.read_text(encoding="utf-8")))
    if "data" in config:  # Merging could only add rows, and never leave one out.
        del whole["data"]
    update_config(whole, config)
    return whole


def with_values(node: Any) -> Any:
    """What cannot be converted stays as it is, for the schema to refuse."""
    if isinstance(node, list):
        return [with_values(item) for item in node]
    if not isinstance(node, dict):
        return node
    result = {}
    # Such keys come from the command line, so they go last and win, wherever Snakemake has put them.
    for key, value in sorted(node.items(), key=lambda item: _is_joined(*item)):
        if _is_joined(key, value):
            key, value = key.split(":", 1)
        value = _with_numbers(value) if key == "method_options" else with_values(value)
        if key in _NUMBERS:
            value = _number(value)
        elif key in _SWITCHES and isinstance(value, str):
            value = {"true": True, "false": False}.get(value.lower(), value)
        elif key == "data" and isinstance(value, dict):
            value = {name: _number(gamma) for name, gamma in value.items()}
        result[key] = value
    return result


def _with_numbers(node: Any) -> Any:
    """Return a method's keywords with a number for each text that is one, as --method-option reads it."""
    if isinstance(node, dict):
        pairs = (key.split(":", 1) if _is_joined(key, value) else (key, value) for key, value in node.items())
        return {key: _with_numbers(value) for key, value in pairs}
    for kind in (int, float) if isinstance(node, str) else ():
        with suppress(ValueError):
            return kind(node)
    return list(map(_with_numbers, node)) if isinstance(node, list) else node


def _is_joined(key: Any, value: Any) -> bool:
    return isinstance(key, str) and ":" in key and value in ("", None)


def _number(value: Any) -> Any:
    try:
        number = float(value) if isinstance(value, str) else math.nan
    except ValueError:
        return value
    return value if math.isnan(number) else int(number) if number.is_integer() else number
