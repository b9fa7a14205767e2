"""The command `catalogue`: lists the test problems, or prints one."""

import re
import textwrap

from ..errors import blame
from ..problem.catalogue.entries import PREFIX, locate, names
from ..readers.yaml_file import read_yaml


def catalogue(name: str | None) -> str:
    if name:
        with blame("catalogue"):
            return locate(PREFIX + name.removeprefix(PREFIX)).read_text(encoding="utf-8").rstrip()
    usage = f"Use {PREFIX}NAME in place of a problem file, and --set NAME=VALUE for a parameter."
    return "\n\n".join([*map(_entry, names()), f"{usage}\n`aug-firedrake catalogue NAME` prints the file."])


def _entry(name: str) -> str:
    """Describe a problem and its parameters. Those that are formulas are not meant to be set, and are left out."""
    spec = read_yaml(locate(PREFIX + name))
    stated = spec.get("parameters", {})
    own = {key: text for key, text in stated.items() if not set(re.findall(r"\w+", text)) & {*"xyz", *stated}}
    reference = ", ".join(f"{key} = {value}" for key, value in spec.get("reference", {}).items())
    facts = {
        "parameters": ", ".join(f"{key}={text.replace(' ', '')}" for key, text in own.items()),
        "known": reference or "the exact solution",
        "from": spec["citation"],
    }
    lines = [f"{PREFIX}{name}    {spec['title']}"]
    for label, text in facts.items():
        lines += textwrap.wrap(text, 110, initial_indent=f"  {label:12}", subsequent_indent=" " * 14)
    return "\n".join(lines)
