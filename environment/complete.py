"""Checks an already active Firedrake environment, and installs what the project needs and it lacks. Called by ./run.

With `--petsc`, it only checks that PETSc is built for real numbers.
"""

import fcntl
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement  # Firedrake depends on it.

_EXTRAS = ("readers", "workflow", "test", "docs")
_WAYS_OUT = "Deactivate it, and ./run builds its own; or activate another. See docs/install.md."


def requirements(pyproject: Path) -> list[Requirement]:
    import tomllib

    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = (line for extra in _EXTRAS for line in project["optional-dependencies"].get(extra, ()))
    listed = map(Requirement, (*project["dependencies"], *extras))
    return [requirement for requirement in listed if not requirement.marker or requirement.marker.evaluate()]


def is_met(requirement: Requirement) -> bool:
    try:
        return requirement.specifier.contains(version(requirement.name), prereleases=True)
    except PackageNotFoundError:  # It may be on the path without having been installed, as petsc4py often is.
        return requirement.name.isidentifier() and find_spec(requirement.name) is not None


def petsc_fault() -> str | None:
    """Say why the active PETSc cannot be used, if it is a complex build. Its header tells, without starting MPI."""
    import petsc4py

    built = petsc4py.get_config()
    header = Path(built["PETSC_DIR"], built["PETSC_ARCH"], "include/petscconf.h")
    if header.exists() and "#define PETSC_USE_COMPLEX 1" in header.read_text(encoding="utf-8"):
        return f"run: the active PETSc is a complex build, and aug_firedrake needs a real one. {_WAYS_OUT}"
    return None


def main(pyproject: Path, cache: Path) -> int | str:
    if sys.version_info < (3, 11):  # noqa: UP036
        return f"run: the active Firedrake has Python {sys.version.split()[0]}, and 3.11 is needed. {_WAYS_OUT}"
    if fault := petsc_fault():
        return fault
    unmet = {needed.name: str(needed) for needed in requirements(pyproject) if not is_met(needed)}
    if "firedrake" in unmet:
        return f"run: the active Firedrake is {version('firedrake')}, and {unmet['firedrake']} is needed. {_WAYS_OUT}"
    if not unmet:
        return 0
    print(f"run: using the active Firedrake in {sys.prefix}; adding {' '.join(unmet.values())}", file=sys.stderr)
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "active.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return subprocess.call([sys.executable, "-m", "pip", "install", *unmet.values()], stdout=sys.stderr)


if __name__ == "__main__":
    sys.exit(petsc_fault() if sys.argv[1] == "--petsc" else main(Path(sys.argv[1]), Path(sys.argv[2])))
