"""From the option ``method`` to a function."""

import hashlib
import importlib.util
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, blame, unknown, users_code
from ..settings import CHOICES, method_file
from .approximation import Approximation
from .level import Level

Method = Callable[[Level], Approximation]
_added_folders: list[str] = []  # what reading a method's file has put on sys.path


def by_name(setting: Any) -> Any:
    """Return the name of a function that is one of the package's methods, and any other setting as it is."""
    return next((name for name in CHOICES["method"] if method_of(name) is setting), setting)


def method_of(setting: str | Callable[..., Any]) -> Method:
    """A function, the name of one of ours, or ``FILE.py:NAME``."""
    if callable(setting):
        return setting
    if not (located := method_file(setting)):
        return getattr(import_module(__package__), setting.replace("-", "_"))
    path, name = located
    module = _run_file(path)
    with blame(f"method: {path}"):
        if not hasattr(module, name):
            own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
            raise unknown("function", name, own)
        if not callable(getattr(module, name)):
            raise InputError(f"{name} is a {type(getattr(module, name)).__name__}, and not a function")
    return getattr(module, name)


def _forget_neighbours() -> None:
    """Drop the modules that were found beside an earlier method's file. This one's may have the same names."""
    while _added_folders:
        folder, found = _added_folders.pop(), set()
        for name, module in list(sys.modules.items()):
            spec = vars(module).get("__spec__") if isinstance(module, ModuleType) else None
            places = (spec.submodule_search_locations or [spec.origin]) if spec and "." not in name else []
            if any(place and Path(place).with_suffix("") == Path(folder, name) for place in places):
                found.add(name)
        for name in [name for name in sys.modules if name.partition(".")[0] in found]:
            del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if entry != folder]
    importlib.invalidate_caches()


def _run_file(path: Path) -> ModuleType:
    """It is compiled anew each time, since Python's cache misses a quick edit. It may import its neighbours."""
    _forget_neighbours()
    name = f"{path.stem}_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
        _added_folders.append(folder)
    with users_code(f"while reading {path}"):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
