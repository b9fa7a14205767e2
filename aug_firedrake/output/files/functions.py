"""What identifies a user's method, marking or refinement: its code, and the values that this code can reach.

Those are the arguments of a partial, defaults, the variables of a closure, an object's attributes, and the globals that
the code names. The search follows the user's own functions, classes and modules, and knows a library's by name.
"""

import hashlib
import inspect
import site
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ...settings import function_name

_LONGEST = 60  # characters. A longer text for a value is recorded by its start and its digest.


class OwnFunction:
    """Follows a user's function through a run. A value that changes meanwhile, such as a counter, is not compared."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.first = function, _Dependencies(function)
        self.state: set[str] = set()

    def record(self) -> dict[str, Any]:
        """Return the function's entry for a checkpoint."""
        now = _Dependencies(self.function).values
        self.state |= {name for name, text in self.first.values.items() if now.get(name) != text}
        values = {name: text for name, text in self.first.values.items() if name not in self.state}
        python = sys.implementation.cache_tag
        return {"values": values, "state": sorted(self.state), "code": self.first.code, "python": python}

    def inherit_state(self, saved: dict[str, Any]) -> None:
        self.state.update(saved["state"])

    def changed_value(self, saved: dict[str, Any]) -> str | None:
        """Describe the first value that differs from the saved record's, or return None."""
        for name, text in saved["values"].items():
            if (now := self.first.values.get(name, text)) != text:
                return f"{name} was {text} and is now {now}"
        return None

    def has_other_code(self, saved: dict[str, Any]) -> bool:
        """Whether the bytecode differs from the saved one. Under another version of Python that cannot be told."""
        is_comparable = saved["python"] == sys.implementation.cache_tag
        return is_comparable and any(self.first.code.get(name, code) != code for name, code in saved["code"].items())


class _Dependencies:
    """The values and the code that a function can reach, each under a path of names such as ``mine.params.PENALTY``."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.values: dict[str, str] = {}
        self.code: dict[str, str] = {}
        self._seen: dict[int, Any] = {}  # It holds the objects, so that none can take another's id.
        self._note(function_name(function).partition("(")[0], function)

    def _note(self, path: str, item: Any, named: tuple[str, ...] = ()) -> None:
        """Record an item. Of a module, only the attributes in `named` count, which the referring code uses."""
        if isinstance(item, ModuleType):
            is_new = f".{item.__name__}." not in f".{path.rpartition('.')[0]}."
            if is_new and _is_own(item) and path.count(".") < 20:
                for name in (name for name in named if name in vars(item) and not name.startswith("__")):
                    self._note(f"{path}.{name}", vars(item)[name], named)
            return
        text = self._text(path, item)
        self.values[path] = text if len(text) <= _LONGEST else f"{text[:30]}… ({_digest(text.encode())})"

    def _text(self, path: str, item: Any) -> str:
        """A text for the item that is the same in every process. What the item refers to is noted on the way."""
        if isinstance(item, str | bytes):
            return repr(item)
        if isinstance(item, Number | np.generic | Enum | PurePath | range | None):
            return str(item)
        if isinstance(item, np.ndarray):
            is_short = item.size < 10 or item.dtype == object
            return self._text(path, item.tolist()) if is_short else f"an array ({_digest(item.tobytes())})"
        if type(item).__module__ == "firedrake.constant":
            return self._text(path, item.values())
        if isinstance(item, tuple | frozenset) or id(item) not in self._seen:
            self._seen[id(item)] = item
            if isinstance(item, Mapping):
                keys = {self._text(path, key): value for key, value in item.items()}
                return "{" + ", ".join(f"{k}: {self._text(f'{path}[{k}]', keys[k])}" for k in sorted(keys)) + "}"
            if isinstance(item, list | tuple | set | frozenset):
                texts = [self._text(f"{path}[{i}]", each) for i, each in enumerate(item)]
                return "[" + ", ".join(texts if isinstance(item, list | tuple) else sorted(texts)) + "]"
            named = self._code_names(path, item)
            for name, part in _parts(item, named):
                self._note(f"{path}.{name}", part, named)
        return item.__name__ if inspect.isroutine(item) or isinstance(item, type) else type(item).__name__

    def _code_names(self, path: str, item: Any) -> tuple[str, ...]:
        """Note the code of one of the user's functions, and return the global names and the attributes in it."""
        if not (isinstance(item, FunctionType) and _is_own(item)):
            return ()
        blocks = list(_blocks(item.__code__))
        texts = [(each.co_code, each.co_names, _constants(each, item.__doc__)) for each in blocks]
        self.code[path] = _digest(repr(texts).encode())
        return tuple(dict.fromkeys(name for each in blocks for name in each.co_names))


def _parts(item: Any, named: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    """The objects on which an item's behaviour depends, each with a name."""
    if isinstance(item, partial):
        yield from (("func", item.func), ("args", item.args), *sorted(item.keywords.items()))
    elif isinstance(item, MethodType):
        yield from (("func", item.__func__), ("self", item.__self__))
    elif isinstance(item, staticmethod | classmethod | property):
        yield "func", item.fget if isinstance(item, property) else item.__func__
    elif isinstance(item, FunctionType) and _is_own(item):
        code = item.__code__
        yield from zip(reversed(code.co_varnames[: code.co_argcount]), reversed(item.__defaults__ or ()), strict=False)
        yield from (item.__kwdefaults__ or {}).items()
        for name, cell in zip(code.co_freevars, item.__closure__ or (), strict=True):
            with suppress(ValueError):  # The variable has no value yet.
                yield name, cell.cell_contents
        yield from ((name, item.__globals__[name]) for name in named if name in item.__globals__)
    elif isinstance(item, type):
        for base in filter(_is_own, reversed(item.__mro__)):
            yield from ((name, part) for name, part in vars(base).items() if callable(part) or name[0] != "_")
    elif isinstance(item, SimpleNamespace | Namespace) or _is_own(type(item)):
        slots = [name for base in type(item).__mro__ for name in vars(base).get("__slots__", ())]
        yield from ((name, getattr(item, name, None)) for name in (*getattr(item, "__dict__", ()), *slots))
        yield "class", type(item)
    elif callable(item) and "__wrapped__" in getattr(item, "__dict__", ()):  # A library's decorator made it.
        yield "func", item.__wrapped__


def _blocks(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _constants(code: CodeType, docstring: str | None) -> list[Any]:
    """Return the code's constants, without its docstring. Sets are sorted, since their order differs by process."""
    plain = (None if each == docstring else each for each in code.co_consts if not isinstance(each, CodeType))
    return [sorted(map(repr, each)) if isinstance(each, frozenset) else each for each in plain]


def _is_own(item: FunctionType | ModuleType | type) -> bool:
    """Whether the user wrote it: in a file that is not installed, in a notebook or at the prompt."""
    if isinstance(item, FunctionType):
        return _is_own_file(item.__code__.co_filename)
    module = item if isinstance(item, ModuleType) else sys.modules.get(item.__module__)
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return file is not None and _is_own_file(file)


@cache
def _is_own_file(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    libraries += [str(Path(__file__).parents[2])]
    libraries += [sys.modules[name].__path__[0] for name in ("firedrake", "ufl") if name in sys.modules]
    path = Path(file).resolve()
    return not file.startswith("<frozen") and not any(path.is_relative_to(Path(each).resolve()) for each in libraries)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
