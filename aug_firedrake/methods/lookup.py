"""Finds the functions that the options ``method``, ``marking`` and ``refinement`` name."""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from itertools import permutations
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, blame, unknown, users_code
from ..settings import CHOICES, FUNCTIONS, Settings, function_file
from .approximation import Approximation
from .level import Level

MethodFunction = Callable[[Level], Approximation]
_PAPERS_ORDER = ". The option element sets its order"
_added_folders: list[str] = []  # what reading the user's files has put on sys.path


def by_name(setting: Any) -> Any:
    """Return the name of a function that is one of the package's methods, and any other setting as it is."""
    return next((name for name in CHOICES["method"] if built_in_method(name) is setting), setting)


def built_in_method(name: str) -> MethodFunction:
    return getattr(import_module(__package__), name.replace("-", "_"))


def own_functions(settings: Settings) -> dict[str, Callable[..., Any]]:
    """Return the user's own functions, by the name of their option. A file that holds several is run only once."""
    functions = {option: getattr(settings, option) for option in FUNCTIONS if settings.is_own(option)}
    files = {option: located for option, value in functions.items() if (located := function_file(option, value))}
    if files:
        _forget_neighbours()
    modules: dict[Path, ModuleType] = {}
    for option, (path, name) in files.items():
        if path.resolve() not in modules:
            modules[path.resolve()] = _run_file(path)
        with blame(f"{option}: {path}"):
            functions[option] = _function_in(modules[path.resolve()], name)
    _refuse_ambiguous_neighbours({path.parent for path in modules})
    if "method" in functions:
        functions["method"] = _with_options(functions["method"], settings)
    return functions


def method_function(settings: Settings, own: Mapping[str, Callable[..., Any]]) -> MethodFunction:
    """Return the run's method with its keywords. `own` is what `own_functions` has returned."""
    return own["method"] if "method" in own else _with_options(built_in_method(str(settings.method)), settings)


def _with_options(function: Callable[..., Any], settings: Settings) -> MethodFunction:
    """Return the method with the keywords in ``method_options``. Refuse any that it does not take."""
    if not (options := settings.method_options):
        return function
    parameters = list(inspect.signature(function).parameters.values())[1:]
    known = [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters)
    with blame(f"method_options: the method {settings.recorded()['method']}"):
        for name in () if takes_any else options:
            if not known:
                raise InputError(f"it takes no keywords, and got '{name}'" + _PAPERS_ORDER * bool(settings.member))
            if name not in known:
                raise unknown("keyword", name, known)
    return partial(function, **options)


def _function_in(module: ModuleType, name: str) -> Callable[..., Any]:
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise unknown("function", name, own)
    if not callable(getattr(module, name)):
        raise InputError(f"{name} is a {type(getattr(module, name)).__name__}, and not a function")
    return getattr(module, name)


def _imported_from(folder: str | Path) -> set[str]:
    """Return the names of the top-level modules and packages that have been imported from a folder."""
    found = set()
    for name, module in list(sys.modules.items()):
        spec = vars(module).get("__spec__") if isinstance(module, ModuleType) else None
        places = (spec.submodule_search_locations or [spec.origin]) if spec and "." not in name else []
        if any(place and Path(place).with_suffix("") == Path(folder, name) for place in places):
            found.add(name)
    return found


def _refuse_ambiguous_neighbours(folders: set[Path]) -> None:
    """Python keeps one module of each name, so a file in the other folder would silently get the wrong one."""
    for folder, other in permutations(sorted(folders), 2):
        for name in sorted(_imported_from(folder)):
            if (other / f"{name}.py").is_file() or (other / name / "__init__.py").is_file():
                raise InputError(
                    f"{folder} and {other} both have a module '{name}', and one run can import only one of them: "
                    "rename the other"
                )


def _forget_neighbours() -> None:
    """Drop the modules that were found beside an earlier run's files, since this run's may have the same names."""
    while _added_folders:
        folder = _added_folders.pop()
        found = _imported_from(folder)
        for name in [name for name in sys.modules if name.partition(".")[0] in found]:
            del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if entry != folder]
    importlib.invalidate_caches()


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module that may import its neighbours. Python's cache misses quick edits, so it is not used."""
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
