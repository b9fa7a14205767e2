"""The pins agree with each other, the package installs, and ./run finds or builds an environment."""

import os
import platform
import re
import shutil
import sys
import tomllib

import pytest
import yaml
from helpers import ROOT, launch
from packaging.requirements import Requirement

import aug_firedrake as af

LINES = [
    line.split(";")[0]
    for name in ("native.txt", "requirements.txt")
    for line in (ROOT / "environment" / name).read_text().splitlines()
]
PINS = dict(line.lower().replace("_", "-").split("==") for line in LINES if not line.startswith("#"))


def test_the_conda_pins_are_the_projects():
    entries = [entry.split("=") for entry in yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]]
    pinned = {name: rest[0] for name, *rest in entries if name in PINS}
    assert {"petsc", "petsc4py", "mpi4py", "numpy"} <= set(pinned)
    assert pinned == {name: PINS[name] for name in pinned}


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == af.__version__


def test_the_pins_satisfy_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in map(
        Requirement,
        [*project["dependencies"], *(line for x in ("readers", "workflow", "test", "docs") for line in extras[x])],
    ):
        assert PINS[requirement.name.lower()] in requirement.specifier


def test_the_installed_package_runs_outside_the_checkout(tmp_path):
    shutil.copytree(ROOT / "aug_firedrake", tmp_path / "source/aug_firedrake")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"]
    assert launch(sys.executable, "-m", "pip", "install", *flags, tmp_path / "source").returncode == 0
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = launch(tmp_path / "site/bin/aug-firedrake", "kellogg", "--max-steps", 1, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "results/runs/kellogg/mesh.png").exists()


def test_each_clone_runs_its_own_code(tmp_path):
    for name in ("aug_firedrake", "environment"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("run", "pyproject.toml", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    with (tmp_path / "aug_firedrake/__init__.py").open("a") as file:
        file.write("__version__ = 'the copy'\n")
    # Firedrake has moved XDG_CACHE_HOME in this process, so a route that is chosen by hand would be built anew.
    environment = os.environ | {"AUG_FIREDRAKE_ROUTE": ""}
    assert launch(tmp_path / "run", "aug-firedrake", "--version", cwd=ROOT, env=environment).stdout == "the copy\n"


class Machine:
    """A copy of ./run on a path with a few of POSIX's tools. Its build script only records what it was asked for."""

    def __init__(self, folder):
        self.folder, self.tools = folder, folder / "tools"
        shutil.copytree(ROOT / "environment", folder / "environment")
        for name in ("run", "environment.yml"):
            shutil.copy(ROOT / name, folder)
        (folder / "environment/build.sh").write_text(
            'echo "built $1"; [ "$1" = "${UNAVAILABLE:-}" ] && exit 3; mkdir -p "$2"; echo "$3" > "$2/ready"'
        )
        self.tools.mkdir()
        digest = "shasum" if shutil.which("shasum") else "sha256sum"
        for name in ("bash", "cut", "dirname", "grep", "mkdir", "printenv", "readlink", "sed", "uname", digest):
            (self.tools / name).symlink_to(shutil.which(name))

    def add(self, name, script="exit 0"):
        (self.tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.tools / name).chmod(0o755)

    def run(self, *command, **variables):
        environment = {"PATH": str(self.tools), "HOME": str(self.folder), "AUG_FIREDRAKE_BUILD": "1"} | variables
        return launch(self.folder / "run", *command, env=environment)

    def route(self, **variables):
        """Return the routes that were built, and the kind of folder that was entered."""
        done = self.run("printenv", "PYOP2_CACHE_DIR", **variables)
        assert done.returncode == 0, done.stderr
        return re.findall(r"built (\w+)", done.stdout), re.findall(r"aug_firedrake/(\w+)-\w+/kernels", done.stdout)[0]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("client", ["micromamba", "mamba", "conda"])
def test_a_conda_client_goes_before_apt(machine, client):
    machine.add("dpkg-query")
    machine.add(client)
    assert machine.route() == (["conda"], "conda")
    assert machine.route() == ([], "conda")
    assert machine.run("printenv", "OMPI_CC").stdout == "gcc\n"
    assert machine.route(AUG_FIREDRAKE_ROUTE="debian") == (["debian"], "env")


def test_what_is_built_goes_before_a_new_client(machine):
    machine.add("dpkg-query")
    assert machine.route() == (["debian"], "env")
    machine.add("conda")
    assert machine.route() == ([], "env")
    assert machine.route(AUG_FIREDRAKE_ROUTE="conda") == (["conda"], "conda")


def test_apt_serves_when_condas_packages_cannot_be_had(machine):
    machine.add("conda")
    assert machine.run("printenv", UNAVAILABLE="conda").returncode == 1
    machine.add("dpkg-query")
    assert machine.run("printenv", UNAVAILABLE="conda", AUG_FIREDRAKE_ROUTE="conda").returncode == 1
    assert machine.route(UNAVAILABLE="conda") == (["conda", "debian"], "env")


@pytest.mark.parametrize(
    ("route", "message"), [("", "Install micromamba"), ("debian", "needs apt"), ("pip", "must be conda or debian")]
)
def test_without_a_way_to_build_run_says_what_to_do(machine, route, message):
    done = machine.run("printenv", AUG_FIREDRAKE_ROUTE=route)
    assert done.returncode == 1 and message in done.stderr
    assert not (machine.folder / ".cache").exists()


def test_processors_do_not_share_compiled_kernels(machine):
    def folder(processor):
        machine.add("gcc", f"echo -march={processor}")
        return machine.run("printenv", "PYOP2_CACHE_DIR").stdout.splitlines()[-1]

    machine.add("conda")
    assert folder("znver3") == folder("znver3") != folder("znver4")


def test_the_vectoriser_is_turned_off_beside_the_users_flags(machine):
    machine.add("dpkg-query")
    flags = machine.run("printenv", "PYOP2_CFLAGS", PYOP2_CFLAGS="-g").stdout.splitlines()[-1]
    assert flags == "-g -fno-tree-vectorize"


def test_the_package_turns_the_vectoriser_off_and_keeps_the_users_flags():
    script = """import aug_firedrake as af, firedrake, pyop2
pyop2.op2.configuration["cflags"] += " -DMINE"
af.equilibrate
print(pyop2.op2.configuration["cflags"])"""
    done = launch(sys.executable, "-c", script, env=os.environ | {"PYOP2_CFLAGS": "-g"})
    assert done.stdout == "-fno-tree-vectorize -g -DMINE\n", done.stderr


def test_a_failed_build_resumes_at_its_stage(tmp_path):
    script = f"""set -euo pipefail; prefix={tmp_path}; source {ROOT}/environment/stages.sh; wait_for_other_builds
        first() {{ echo first; }}; slow() {{ echo second; [[ $FAIL == no ]]; }}; quick() {{ true; }}
        second() {{ side_by_side slow quick; }}
        stage first 1; stage second 2"""
    statuses = [launch("bash", "-c", script, env=os.environ | {"FAIL": fail}).returncode for fail in ("yes", "no")]
    assert statuses == [1, 0]
    assert re.findall("first|second", (tmp_path / "build.log").read_text()) == ["first", "second", "second"]


def test_a_complex_petsc_is_refused_by_name(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "include/petscconf.h").write_text("#define PETSC_USE_COMPLEX 1\n")
    (tmp_path / "petsc4py.py").write_text(f"def get_config(): return dict(PETSC_DIR='{tmp_path}', PETSC_ARCH='')")
    command = [sys.executable, ROOT / "environment/complete.py", ROOT / "pyproject.toml", tmp_path]
    done = launch(*command, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1 and "complex build" in done.stderr


@pytest.mark.skipif("aug_firedrake" not in sys.prefix, reason="This environment is not of our making.")
def test_our_environments_keep_subnormal_numbers_after_a_solve():
    script = """import firedrake as fd, numpy as np
fd.assemble(fd.SpatialCoordinate(fd.UnitSquareMesh(1, 1))[0] * fd.dx)
print(np.nextafter(0.0, 1.0) > 0)"""
    assert launch(sys.executable, "-c", script).stdout == "True\n"


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="It sets an x86 register.")
def test_interval_arithmetic_holds_after_a_library_has_flushed_subnormal_numbers(tmp_path):
    (tmp_path / "flush.c").write_text("void flush(void) { __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040); }")
    assert launch("gcc", "-shared", "-fPIC", "flush.c", "-o", "flush.so", cwd=tmp_path).returncode == 0
    script = """import ctypes, numpy as np
from aug_firedrake.common.arrays import search_tree
from aug_firedrake.problem.formulas import enclosure
x = enclosure.coordinate(np.array([1e-155]), np.array([2e-155]), 2)
ctypes.CDLL("./flush.so").flush()
assert not np.nextafter(0.0, 1.0) > 0
assert search_tree(np.eye(100, 2)).query([2, 0])[1] == 0
square, _ = enclosure.apply("multiply", [x, x], [np.array([False])] * 2)
assert 3.9e-310 < square.high[0] < 4.1e-310"""
    done = launch(sys.executable, "-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_an_active_firedrake_is_checked_against_the_project(tmp_path):
    command = [sys.executable, ROOT / "environment/complete.py"]
    done = launch(*command, ROOT / "pyproject.toml", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    text = re.sub(r'"firedrake[<>=][^"]*"', '"firedrake<2020"', (ROOT / "pyproject.toml").read_text())
    (tmp_path / "pyproject.toml").write_text(text)
    done = launch(*command, tmp_path / "pyproject.toml", tmp_path)
    assert done.returncode == 1
    assert f"is {PINS['firedrake']}, and firedrake<2020 is needed. Deactivate it" in done.stderr
