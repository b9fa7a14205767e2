"""Methods on the public interface give the same on two ranks as on one."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import own
import pytest
import test_plain_firedrake as plain
from helpers import checkerboard, column, mpiexec
from mpi4py import MPI
from test_baselines import LEAKY
from test_past import multigrid

import aug_firedrake as af

CLOSED = checkerboard(9, boundaries={"xmin": {"flux": -1}, "xmax": {"flux": 1}})
CASES = {
    "pressure_bcs": (own.galerkin, LEAKY, {}),
    "equilibrated": ("equilibrated", LEAKY, {}),
    "multigrid": (multigrid, checkerboard(3), {}),
    "flux_bcs": ("mixed", LEAKY, {"refinement": "netgen"}),
    "closed, discontinuous": ("mixed", CLOSED, {}),
}


@pytest.mark.parallel(2)
@pytest.mark.parametrize("name", CASES)
def check_same_as_on_one_rank(name):
    method, problem, options = CASES[name]
    options = options | {"method": method, "element": "rt0", "max_steps": 3, "tol": 0, "enclose_error": True}
    problem = problem | {"probes": [[0.3, 0.4]]}
    shared, alone = (af.solve(problem, comm=comm, **options) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    for key in ("cells", "dofs", "estimator", "solution_norm", "error.lower", "error.upper"):
        assert column(shared.history, key) == pytest.approx(column(alone.history, key), rel=1e-7)
    assert shared.summary["boundary_flux"] == pytest.approx(alone.summary["boundary_flux"], abs=1e-9)
    assert shared.summary["probes"][0]["pressure"] == pytest.approx(alone.summary["probes"][0]["pressure"])


@pytest.mark.parallel(2)
def check_tags_and_pins():
    def method(level):
        for tags, length in ((level.pressure_tags, 1), (tuple(level.g_N), 3), (level.facet_tags["1"], 4)):
            assert plain.lengths(level, tags) == pytest.approx([length, length])
        return af.methods.aug_h(level)

    with TemporaryDirectory() as folder:
        problem = plain.square(Path(folder, "a.msh"), 1) | {"boundaries": {"xmin": {"pressure": "y"}}}
        af.solve(problem, method=method, **plain.ONCE | {"max_steps": 1})
    for options in ({"restrict": True}, {"solver_parameters": plain.P1PC}):
        plain.test_the_pin_of_a_closed_box_carries_over_to_other_spaces(options)


def test_two_ranks_agree_with_one():
    options = ["-q", "--color=no", "--tb=short", "-x", "-p", "no:cacheprovider", "-o", "python_functions=check_*"]
    done = mpiexec(2, sys.executable, "-m", "pytest", __file__, *options)
    assert done.returncode == 0, done.stdout
    assert f"{len(CASES) + 1} passed" in done.stdout
