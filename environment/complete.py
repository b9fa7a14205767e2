"""Installs what the project needs and an already active Firedrake environment lacks. Called by ./run."""

import fcntl
import re
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

_MODULES = {
    "import-linter": "importlinter",
    "netgen-mesher": "netgen",
    "PyYAML": "yaml",
    "mpi-pytest": "pytest_mpi",
    "types-PyYAML": "yaml-stubs",
}


def missing(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text())["project"]
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *extras["workflow"], *extras["test"]]
    names = [re.split("[<>=]", requirement)[0] for requirement in requirements]
    modules = [_MODULES.get(name, name.replace("-", "_")) for name in names]
    return [requirement for requirement, module in zip(requirements, modules, strict=True) if not find_spec(module)]


def main(pyproject: Path, cache: Path) -> int:
    if not (packages := missing(pyproject)):
        return 0
    print(f"run: using the active Firedrake in {sys.prefix}; adding {', '.join(packages)}", file=sys.stderr)
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "active.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return subprocess.call([sys.executable, "-m", "pip", "install", *packages], stdout=sys.stderr)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
