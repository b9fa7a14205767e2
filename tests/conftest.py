import gc
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import petsctools
import pytest

# The tests of `pytest -m quick`, by the start of their paths.
QUICK = (
    "adapt/test_adapt",
    "adapt/test_marking",
    "api/test_api",
    "api/test_grids",
    "bounds/test_terms",
    "cli/",
    "fem/test_budget",
    "fem/test_system",
    "mesh/test_bisect",
    "mesh/test_build",
    "mesh/test_geometry",
    "mesh/test_netgen_refinement",
    "mesh/test_split",
    "methods/test_mistakes",
    "output/test_folder",
    "output/test_plot",
    "output/test_tables",
    "problem/test_enclosure",
    "problem/test_exact",
    "problem/test_formula",
    "problem/test_load",
    "problem/test_parameters",
    "readers/test_eclipse.py",
    "readers/test_grid_values",
    "readers/test_images",
    "readers/test_mesh_files",
    "workflow/test_claims",
    "workflow/test_config",
)


def pytest_configure(config):
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")  # The tests start more ranks than there may be cores.
    # Compiling kernels takes most of the time. It is faster without Loopy's own cache, and with fewer collections.
    os.environ.setdefault("LOOPY_NO_CACHE", "1")
    gc.set_threshold(100_000)
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        _forget_mpi_variables()
        if sys.platform == "linux":
            _precompile_headers(config.rootpath / "build/kernel.h")
        return
    # PETSc would take pytest's arguments for its own, and complain at exit that they went unused.
    arguments, sys.argv = sys.argv, sys.argv[:1]
    import firedrake  # noqa: F401

    sys.argv = arguments


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK):
            item.add_marker(pytest.mark.quick)
    # Idle ranks spin while one of them compiles. So the tests on several ranks come last, when most kernels are cached.
    items.sort(key=lambda item: "ranks" in getattr(item, "originalname", ""))


@pytest.fixture(autouse=True, scope="module")
def _spare_the_collector():
    """Firedrake's caches grow to millions of objects, which later collections of garbage need not visit."""
    yield
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Netgen and opm have no wheels for Linux on Arm. A test that fails for want of one of them is skipped there."""
    try:
        return (yield)
    except Exception as error:
        for name in ("netgen", "opm"):
            wanted = re.search(rf"No module named '{name}\b|needs the package {name}", str(error))
            if wanted and not any(Path(folder, name).is_dir() for folder in sys.path):
                pytest.skip(f"{name} is not installed")
        raise


def _forget_mpi_variables():
    """mpi-pytest has started MPI here, which sets variables behind os.environ. They would mislead xdist's workers."""
    script = "import os, sys; sys.stdout.buffer.write(b'\\0'.join(os.environb))"
    for name in subprocess.check_output([sys.executable, "-S", "-c", script]).split(b"\0"):
        if name not in os.environb:
            os.unsetenv(name)


def _precompile_headers(header):
    """Every kernel includes these three headers, and gcc takes longer to read them than to compile the kernel.

    The flags are those that PyOP2 gives gcc. If they ever differ, gcc reads the headers as usual.
    """
    header.parent.mkdir(exist_ok=True)
    header.write_text("#include <complex.h>\n#include <math.h>\n#include <petsc.h>\n")
    given = os.environ.get("PYOP2_CFLAGS", "")
    flags = ["-fPIC", "-std=gnu11", "-march=native", "-O3", "-ffast-math", *shlex.split(given)]
    flags += petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    compiler = petsctools.get_petscvariables()["CC"]
    subprocess.run([compiler, *flags, "-c", header, "-o", f"{header}.gch"], check=True, env=os.environ)
    os.environ["PYOP2_CFLAGS"] = f"{given} -include {shlex.quote(str(header))}"
