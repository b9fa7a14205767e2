"""Several ranks against one. mpi-pytest runs the marked tests."""

import os
import re
import sys
import tracemalloc
from xml.etree import ElementTree

import firedrake as fd
import numpy as np
import pytest
from helpers import COMMAND, DROP, EXAMPLES, checkerboard, column, leaves, mpiexec, zoned
from mpi4py import MPI
from scipy.sparse import diags_array

import aug_firedrake as af
from aug_firedrake.fem.linalg.definite import Definite
from aug_firedrake.fem.linalg.rows import Rows
from aug_firedrake.mesh.simplices import signed_volumes
from aug_firedrake.output.files.history import read_history
from aug_firedrake.output.plots.slices import picture_of, read_picture, whole

TWO_CELLS = {
    "grid": {"cells": [1, 1], "size": [1, 1], "permeability": 1},
    "materials": {"all": {"source": "cos(pi*x)"}},
    "probes": [[0.2, 0.3]],
}
VARYING = {"xmin": {"pressure": "sin(y)"}, "xmax": {"pressure": "y^3", "leakance": 2}, "ymin": {"flux": "exp(x)"}}
EVERY_TERM = checkerboard(5, materials={"all": {"source": "cos(x + 2*y)"}}, boundaries=VARYING)


def jittered_cube():
    mesh = af.load_problem(checkerboard(1, 3)).domain.mesh
    arrays = {"points": mesh.points + [0.1, 0.2, 0.05] * ~mesh.points.any(axis=1, keepdims=True), "cells": mesh.cells}
    return {"mesh": arrays, "materials": {"all": {"permeability": 1, "source": 1}}, "boundaries": DROP}


CASES = {
    "kellogg": (af.solve, lambda: af.kellogg_problem(0.1, "mixed"), {"method": "aug", "max_steps": 30}),
    "curved": (af.solve, lambda: EXAMPLES / "inclusion.yaml", {"max_steps": 8}),
    "empty rank, flux data": (af.solve, lambda: TWO_CELLS, {"max_steps": 5, "conservative": True}),
    "3d": (af.solve, lambda: checkerboard(100, 3), {"element": "rt0", "max_steps": 5}),
    "newest-vertex": (af.solve, jittered_cube, {"element": "rt0", "refinement": "newest-vertex", "max_steps": 6}),
    "red": (af.solve, lambda: EXAMPLES / "inclusion.yaml", {"refinement": "red", "max_steps": 2}),
    "upscale": (af.upscale, lambda: checkerboard(100), {"max_steps": 8}),
    "tensor": (af.upscale, lambda: checkerboard(10), {"conditions": "linear", "max_steps": 2}),
    "aug-inf": (af.solve, lambda: EVERY_TERM, {"method": "aug-inf", "goals": ["mean_pressure.all"], "max_steps": 4}),
    "leakage, empty rank": (
        af.solve,
        lambda: TWO_CELLS | {"materials": {"all": {"source": 1, "leakance": "30*x", "pressure": "y"}}},
        {"method": "aug-inf", "element": "rt0", "max_steps": 4},
    ),
    "guarantee in 3d": (
        af.solve,
        lambda: EVERY_TERM | checkerboard(5, 3, boundaries=VARYING),
        {"element": "rt0", "max_steps": 1},
    ),
    "own marking": (
        af.solve,
        lambda: EVERY_TERM,
        {"marking": lambda squares: squares > squares.mean(), "max_steps": 3},
    ),
    "plain engine, empty rank": (
        af.solve,
        lambda: TWO_CELLS,
        {"engine": "firedrake", "element": "rt0", "max_steps": 3},
    ),
    "iterative": (af.solve, lambda: checkerboard(100), {"solver": "iterative", "max_steps": 12}),
    "iterative, θ = 1": (af.solve, lambda: TWO_CELLS, {"method": "aug", "solver": "iterative", "max_steps": 8}),
    "flat cells": (af.solve, lambda: flat([4, 4, 3], [100, 100, 3]), {"solver": "iterative", "max_steps": 0}),
    "flat cells, empty rank": (af.solve, lambda: flat([1, 1], [1, 0.05]), {"solver": "iterative", "max_steps": 0}),
}


def flat(cells, size):
    field = np.random.default_rng(0).uniform(1, 9, cells[::-1])
    return checkerboard(1, grid={"cells": cells, "size": size, "permeability": field}, materials={"all": {"source": 1}})


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("name", CASES)
def check_same_as_on_one_rank(name):
    run, problem, options = CASES[name]
    shared, alone = (run(problem(), comm=comm, **options) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    tolerance = 3e-5 if "solver" in options else 1e-9
    assert column(shared.history, "cells").tolist() == column(alone.history, "cells").tolist()
    assert column(shared.history, "estimator") == pytest.approx(column(alone.history, "estimator"), rel=tolerance)
    assert shared.summary["boundary_flux"] == pytest.approx(alone.summary["boundary_flux"], rel=tolerance, abs=1e-8)
    assert column(shared.summary["probes"], "pressure") == pytest.approx(
        column(alone.summary["probes"], "pressure"), rel=tolerance
    )
    assert shared.summary["notices"] == alone.summary["notices"]
    for key in ("guaranteed", "water_budget"):
        ours, theirs = (dict(leaves(result.summary.get(key))) for result in (shared, alone))
        assert ours == pytest.approx(theirs, rel=1e-3 if "solver" in options else 1e-6, abs=1e-7)
    cells = MPI.COMM_WORLD.allgather(shared.pressure.function_space().mesh().cell_set.size)
    assert max(cells) <= 1.1 * np.mean(cells) + 1


@pytest.mark.parallel([2, 3])
def check_the_error_of_a_rough_solution_is_the_same():
    """The peaks are cut into pieces on one rank alone, and the second one is too singular to be integrated."""
    pressure = "x^2 + 1e-2*exp(-1e6*((x - 0.7)^2 + (y - 0.2)^2)) + hypot(x - 0.71, y - 0.22)^0.03"
    problem = TWO_CELLS | {"exact": {"pressure": pressure}, "materials": {"all": {"source": "exact"}}}
    problem["boundaries"] = {"all": {"pressure": "exact"}}
    options = {"max_steps": 1, "marking": "uniform", "element": "rt0", "guarantee": False}
    shared, alone = (af.solve(problem, comm=comm, **options) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    for key in ("error_gradient", "error", "error_doubt"):
        assert column(shared.history, key) == pytest.approx(column(alone.history, key), rel=1e-3)
    assert shared.summary["notices"] == alone.summary["notices"]


def pores(shape):
    random = np.random.default_rng(3)
    return {"grid": {"spacing": 1, "permeability": random.uniform(1, 9, shape) * (random.random(shape) < 0.75)}}


CROSS = np.kron([[1, 30], [40, 2]], np.ones((5, 6)))
GOALS = {"method": "aug-inf", "goals": ["mean_pressure.3", "boundary_flux.xmax"]}
GRIDS = {
    "graded": (af.upscale, {"grid": {"spacing": 1, "permeability": CROSS}}, {"max_steps": 4}),
    "inactive cells": (af.upscale, pores((7, 5, 6)), {"max_steps": 1}),
    "multigrid": (af.upscale, pores((24, 24, 24)), {"max_steps": 1, "tol": 1e-4}),
    "linear": (af.upscale, pores((12, 11)), {"conditions": "linear", "max_steps": 2}),
    "periodic": (af.upscale, pores((12, 11)), {"conditions": "periodic", "max_steps": 2}),
    "periodic in 3D": (af.upscale, pores((4, 5, 4)), {"conditions": "periodic", "max_steps": 1}),
    "fewer layers than ranks": (af.upscale, pores((2, 2, 2)), {"max_steps": 1}),
    "every datum": (af.solve, zoned((10, 11)), GOALS | {"max_steps": 2}),
    "every datum in 3D": (af.solve, zoned((4, 5, 5)) | {"probes": [[5e5 + 1, -2, 8]]}, GOALS | {"max_steps": 1}),
}


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("name", GRIDS)
def check_slabs_give_what_the_whole_grid_does(name):
    """The iterative solvers stop at other iterates, which moves each bound by a little of its interval's width."""
    run, problem, options = GRIDS[name]
    shared, alone = (run(problem, comm=comm, **options) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert shared.summary["route"]["cells"]["choice"] == "structured"
    assert column(shared.history, "dofs") == pytest.approx(column(alone.history, "dofs"), rel=0.05 * (name == "graded"))
    assert column(shared.history, "relative") == pytest.approx(column(alone.history, "relative"), rel=0.02, abs=1e-9)
    if name == "multigrid":
        assert sum(column(shared.history, "iterations")) <= 1.2 * sum(column(alone.history, "iterations"))
    wording = [re.sub(r"at [\d.]+", "", str(result.summary["notices"])) for result in (shared, alone)]
    assert wording[0] == wording[1]  # The gap that they quote is compared above.
    for key in ("effective_permeability", "effective_tensor", "guaranteed", "water_budget", "probes"):
        ours, theirs = (dict(leaves(result.summary.get(key))) for result in (shared, alone))
        assert ours == pytest.approx(theirs, rel=0.02, abs=0.02)
    balance = shared.summary["mass_balance"]
    assert balance["cell_defects"] <= 1e-11 * balance["throughput"]
    # The energies are solved to 1e-4, and so the fields to its root.
    flows = shared.summary["boundary_flux"], alone.summary["boundary_flux"]
    assert flows[0] == pytest.approx(flows[1], abs=0.01 * balance["throughput"])
    energies = [fd.assemble(result.flux**2 * fd.dx) for result in (shared, alone)]
    assert energies[0] == pytest.approx(energies[1], rel=0.02)


HOLES = [(np.s_[2, 0], 2.5, 6 * 7), (np.s_[2], None, 7 * 7)]


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("method", ["aug-h", "aug-inf"])
@pytest.mark.parametrize(("hole", "level", "area"), HOLES)
def check_the_slice_is_whole(method, hole, level, area):
    """Some ranks have no cell on it. If no rank has one in the middle, it runs through the first cell."""
    field = np.ones((5, 7, 7))
    field[hole] = 0
    problem = {"grid": {"spacing": 1, "permeability": field}, "boundaries": {"xmin": {"pressure": 1}}}
    options = {"method": method, "max_steps": 1, "guarantee": method == "aug-inf"}
    comm, result = MPI.COMM_WORLD, af.solve(problem, **options)
    picture = whole(comm.allgather(picture_of([result._fields.stages[""]()], None, comm.allgather)))
    assert np.abs(signed_volumes(picture.corners)).sum() == pytest.approx(area)
    assert picture.level == pytest.approx(level) if level else not 2 <= picture.level <= 3


@pytest.mark.parallel([2, 3])
def check_repeated_solves_keep_no_vectors():
    size, comm = 10_000, MPI.COMM_WORLD
    chain = diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    ones, matrix = np.ones(size), Rows.local(chain, comm.size * size).to_petsc(comm)
    solver = Definite(matrix, ones > 0, ones, False, "test", "")
    tracemalloc.start()
    for _ in range(30):
        assert solver.solve(ones, 0)[0][size // 2] == pytest.approx(0.5)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 10 * ones.nbytes


ALL_CHECKS = len(CASES) + len(GRIDS) + 2 * len(HOLES) + 2
ON_THREE_RANKS = "empty or newest or fewer or periodic or slice"  # pytest's -k selects the checks with these words.


@pytest.mark.parametrize(
    ("ranks", "words", "checks"),
    [(2, "", ALL_CHECKS), (3, ON_THREE_RANKS, 12), pytest.param(3, "", ALL_CHECKS, marks=pytest.mark.thorough)],
    ids=["2", "3, some", "3, all"],
)
def test_ranks_agree(ranks, words, checks):
    """Open MPI cannot start from within pytest's own MPI process, so one launch runs all the checks."""
    options = ["-q", "--color=no", "--tb=short", "-x", "-p", "no:cacheprovider", "-o", "python_functions=check_*"]
    done = mpiexec(ranks, sys.executable, "-m", "pytest", __file__, *options, "-m", f"parallel[{ranks}]", "-k", words)
    assert done.returncode == 0, done.stdout
    assert f"{checks} passed" in done.stdout


def test_parallel_output_resumes_on_one_rank(tmp_path):
    done = mpiexec(2, *COMMAND, "kellogg", "--max-steps", 4, "--out", tmp_path)
    assert (done.returncode, done.stdout.count("step   4")) == (0, 1)
    assert len(list(ElementTree.parse(tmp_path / "solution.pvtu").iter("Piece"))) == 2
    assert len(read_picture(tmp_path / "solution.pvd").corners) == read_history(tmp_path / "history.csv")[-1]["cells"]
    resumed = af.solve(af.kellogg_problem(), out=tmp_path, resume=True, max_steps=8, pictures=False).history
    unbroken = af.solve(af.kellogg_problem(), max_steps=8).history
    assert column(resumed, "estimator") == pytest.approx(column(unbroken, "estimator"), rel=1e-10)


def test_a_grid_in_slabs_is_written_whole_and_resumes(tmp_path):
    np.save(tmp_path / "k.npy", field := pores((12, 11))["grid"]["permeability"])
    (tmp_path / "grid.yaml").write_text("grid: {spacing: 1, permeability: k.npy}")
    options = ["--tol", 0.1, "--out", tmp_path / "out"]
    arguments = [*COMMAND, "upscale", tmp_path / "grid.yaml", *options]
    assert mpiexec(2, *arguments).returncode == 0
    history = read_history(tmp_path / "out/history.csv")
    assert history[0]["cells"] == np.count_nonzero(field)
    assert all((tmp_path / f"out/{name}.png").exists() for name in ("pressure_x", "pressure_y", "convergence"))
    assert mpiexec(2, *arguments, "--resume", "--no-pictures").returncode == 0
    assert read_history(tmp_path / "out/history.csv") == history


def test_an_error_on_one_rank_ends_all(tmp_path):
    arguments = [*COMMAND, "kellogg", "--max-steps", 1, "--no-pictures", "--out", tmp_path]
    assert mpiexec(2, *arguments).returncode == 0
    (piece,) = tmp_path.glob("checkpoint.*.1.npz")
    os.truncate(piece, 100)
    done = mpiexec(2, *arguments, "--resume", timeout=120)
    assert done.returncode == 2
    assert "checkpoint is damaged" in done.stdout
