"""The iterative solver, and the checks on every solve."""

import numpy as np
import pytest
from helpers import checkerboard, column, solved, system_on, uniformly_refined
from scipy.ndimage import gaussian_filter

import aug_firedrake as af
from aug_firedrake.fem.fast.columns import find_columns
from aug_firedrake.fem.fast.limit import Limit
from aug_firedrake.mesh.refinement.bisect import bisect


def estimator(solution):
    return (solution.squares.darcy + solution.squares.mass).sum() ** 0.5


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("element", ["rt0", "bdm1"])
@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_iterations_are_few_and_the_answer_is_the_direct_one(method, element, dim):
    for contrast in (2, 1e8):
        problem = af.load_problem(checkerboard(contrast, dim))
        mesh = uniformly_refined(problem, 8 if dim == 2 else 3)
        for _ in range(80 if dim == 2 else 15):
            mesh = bisect(problem.domain, mesh, (mesh.corners == 0).all(axis=2).any(axis=1))[0]
        iterative, direct = (solved(problem, mesh, method, element, solver=s) for s in ("iterative", "direct"))
        assert iterative.iterative and iterative.iterations <= 60
        assert estimator(iterative) == pytest.approx(estimator(direct), rel=2e-5)
        assert iterative.pressure == pytest.approx(direct.pressure, abs=1e-3)


@pytest.mark.parametrize("element", ["rt0", "bdm1", "rt2"])
def test_the_previous_solution_is_carried_over_exactly(element):
    problem = af.kellogg_problem(0.5)
    coarse = solved(problem, uniformly_refined(problem, 2), "aug-h", element)
    mesh, parents = bisect(problem.domain, coarse.mesh, np.arange(len(coarse.mesh.cells)) % 3 == 0)
    system = system_on(problem, mesh, "aug-h", element)
    fine = system.squares(np.concatenate(coarse.guess(parents).degrees_of_freedom(system.spaces)))
    for name in ("darcy", "gradient", "flux"):
        assert np.bincount(parents, getattr(fine, name)) == pytest.approx(getattr(coarse.squares, name), rel=1e-8)


def test_an_iterative_run_follows_the_direct_one():
    a, b = (
        af.solve(af.kellogg_problem(0.2), solver=solver, max_steps=25).history for solver in ("iterative", "direct")
    )
    assert column(a, "cells").tolist() == column(b, "cells").tolist()
    assert column(a, "estimator") == pytest.approx(column(b, "estimator"), rel=2e-5)


@pytest.mark.parametrize(
    "options", ["-flux_ksp_type richardson -flux_ksp_richardson_scale 1e30", "-pressure_pc_type nonsense"]
)
def test_a_failed_iteration_falls_back_and_says_so(options):
    problem = af.kellogg_problem(0.5)
    summary = af.solve(problem, solver="iterative", petsc_options=options, max_steps=2).summary
    assert any("falling back" in notice for notice in summary["notices"])
    assert summary["estimator"] == pytest.approx(0.37410448, rel=1e-7)
    assert af.solve(problem, solver="iterative", max_steps=0, tol=0, guarantee=False).summary["notices"] == []


def test_an_inaccurate_solve_stops_the_run():
    with pytest.raises(af.SolverError, match="inaccurate"):
        af.solve(af.kellogg_problem(0.5), petsc_options="-direct_pc_type jacobi")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_solution_that_is_not_finite_stops_the_run():
    with pytest.raises(af.SolverError):
        af.solve(checkerboard(1e50, boundaries={"all": {"pressure": "1e300*x"}}))


@pytest.mark.parametrize(("size", "vertical"), [([1000, 1000, 1], 1), ([1, 1, 100], 1), ([1, 1, 1], 1e-6)])
def test_stretched_cells_do_not_deceive_the_iterative_solver(size, vertical):
    """The preconditioned residual can be far below the error there, with a flux that is 20% to 80% off."""
    field = np.exp(np.random.default_rng(0).standard_normal((3, 4, 4, 1))) * [1, 1, vertical]
    description = checkerboard(1, grid={"cells": [4, 4, 3], "size": size, "permeability": field})
    options = {"max_steps": 0, "guarantee": False}
    iterative, direct = (af.solve(description, solver=solver, **options).summary for solver in ("iterative", "direct"))
    assert iterative["boundary_flux"]["xmax"] == pytest.approx(direct["boundary_flux"]["xmax"], rel=1e-4)
    assert "too stretched" in iterative["notices"][0]


def aquifer(cells, box, vertical=1.0):
    field = np.exp(1.5 * np.random.default_rng(0).standard_normal((*cells[::-1], 1)))
    tensor = field * [*[1] * (len(cells) - 1), vertical]
    grid = {"cells": cells, "size": np.multiply(cells, box).tolist(), "permeability": tensor}
    return af.load_problem({"grid": grid, "boundaries": {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}})


@pytest.mark.parametrize(
    ("cells", "box", "vertical", "element"),
    [
        ([4, 4, 3], [45, 45, 1], 1, "bdm1"),
        ([4, 4, 3], [1, 30, 30], 1, "bdm1"),
        ([4, 4, 3], [1, 1, 1], 1e3, "bdm1"),
        ([3, 3, 3], [25, 25, 1], 1, "rt1"),
        ([20, 20], [100, 1], 1, "rt1"),
    ],
)
def test_flat_cells_take_few_iterations_and_give_the_direct_answer(cells, box, vertical, element):
    """Solvers that ignore the columns take over 100 iterations on these, and leave the last flux 9% off."""
    problem = aquifer(cells, box, vertical)
    mesh = problem.domain.mesh
    for _ in range(3):
        iterative, direct = (solved(problem, mesh, "aug-h", element, solver=s) for s in ("iterative", "direct"))
        assert iterative.iterative and iterative.iterations <= 30
        assert estimator(iterative) == pytest.approx(estimator(direct), rel=1e-5)
        assert iterative.flux == pytest.approx(direct.flux, abs=1e-4 * np.abs(direct.flux).max())
        mesh = bisect(problem.domain, mesh, np.arange(len(mesh.cells)) % 7 == 0)[0]


def test_a_column_of_a_flat_grid_is_a_prism_and_large_ones_are_cut(monkeypatch):
    def sizes(box):
        system = system_on(problem := aquifer([4, 3, 5], box), problem.domain.mesh, "aug-h", "bdm1")
        columns = find_columns(problem, system.spaces)
        return columns and sorted(np.bincount(columns.label).tolist())

    assert sizes([25, 25, 1]) == [3 * 5] * (2 * 4 * 3)
    assert sizes([1, 1, 1]) is None and sizes([1, 1, 11]) is None
    monkeypatch.setattr("aug_firedrake.fem.fast.columns.LARGEST", 10)
    assert sizes([25, 25, 1]) == [5] * 24 + [10] * 24


def test_the_conservative_flux_takes_few_iterations_on_flat_cells():
    problem = aquifer([6, 6, 4], [45, 45, 1])
    system = system_on(problem, problem.domain.mesh, "aug-inf", "bdm1")
    with Limit(system, iterative=True) as limit:
        iterative = limit.solve(system)
        assert iterative.iterative and limit.flux.solver.iterations <= 20
    direct = solved(problem, problem.domain.mesh, "aug-inf", "bdm1", solver="direct")
    assert estimator(iterative) == pytest.approx(estimator(direct), rel=1e-4)


def test_a_failed_iteration_on_flat_cells_falls_back_too(monkeypatch):
    """The direct solver gets a flux matrix that is stored by blocks."""
    problem = aquifer([3, 3, 3], [25, 25, 1])
    monkeypatch.setattr("aug_firedrake.fem.linalg.iterative.MAX_ITERATIONS", 2)
    failed, direct = (solved(problem, problem.domain.mesh, "aug-h", "bdm1", solver=s) for s in ("iterative", "direct"))
    assert not failed.iterative and estimator(failed) == pytest.approx(estimator(direct), rel=1e-10)


def test_options_that_replace_the_solvers_for_flat_cells_get_a_notice():
    def notices(options):
        run = {"solver": "iterative", "petsc_options": options, "max_steps": 0, "tol": 0, "guarantee": False}
        return af.solve(aquifer([3, 3, 3], [25, 25, 1]), **run).summary["notices"]

    assert any("cells are flat" in notice for notice in notices("-flux_ksp_max_it 20"))
    assert not any("cells are flat" in notice for notice in notices("-direct_mat_mumps_icntl_14 50"))


def test_a_cycle_that_fails_halfway_falls_back_too():
    """This filter leaves coarse unknowns without a diagonal entry, which the smoother meets within the cycle."""
    noise = gaussian_filter(np.random.default_rng(0).standard_normal((60, 60)), 1.5)
    grid = {"cells": [60, 60], "size": [1, 1], "permeability": np.where(noise > 0.02, 1e5, 1.0)}
    problem = {"grid": grid, "boundaries": {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}}
    options = {"max_steps": 0, "guarantee": False, "petsc_options": "-pressure_pc_gamg_prolongator_filter 0.99"}
    failed, direct = (af.solve(problem, solver=solver, **options).summary for solver in ("iterative", "direct"))
    assert any("falling back" in notice for notice in failed["notices"])
    assert failed["estimator"] == pytest.approx(direct["estimator"], rel=1e-10)
