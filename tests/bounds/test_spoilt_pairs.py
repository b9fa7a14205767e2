"""The bounds hold for any fields in the spaces, so they depend neither on a solver nor on the forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DROP, solved, system_on
from mpi4py.MPI import COMM_SELF

import aug_firedrake as af
from aug_firedrake import forms
from aug_firedrake.bounds import data_terms, intervals, tensor
from aug_firedrake.bounds.effective import linear_pressure, pressure_drop
from aug_firedrake.bounds.guarantee import Guarantee
from aug_firedrake.fem.fast.limit import Limit
from aug_firedrake.fem.postprocess.indicators import estimate
from aug_firedrake.problem.goals import quantities

TRIANGLES = {"mesh": {"points": [[0, 0], [1, 0], [1, 1], [0, 1]], "cells": [[0, 1, 2], [0, 2, 3]]}}
SQUARES = {"grid": {"cells": [2, 2], "size": [1, 1]}}
ENDS = {"xmin": {"pressure": 0}, "xmax": {"pressure": 0}}
LAYERS = {"grid": {"cells": [2, 2], "size": [1, 1], "permeability": np.array([[1.0, 3], [1, 3]])}, "boundaries": DROP}


def described(base, boundaries, **material):
    return base | {"boundaries": boundaries, "materials": {"all": {"permeability": 1} | material}}


def system_and_solution(problem, element):
    mesh = problem.domain.mesh
    return system_on(problem, mesh, "aug-inf", element), solved(problem, mesh, "aug-inf", element)


def scaled(solution, flux, pressure):
    return replace(solution, flux_dofs=flux * solution.flux_dofs, pressure_dofs=pressure * solution.pressure_dofs)


def with_noise(system, solution, random, flux, pressure):
    """Every degree of freedom changes, also those on the boundary."""
    spaces = system.spaces
    noise = [spaces.by_cell(each, random.standard_normal(each.dim())) for each in (spaces.flux, spaces.pressure)]
    return replace(
        solution,
        flux_dofs=solution.flux_dofs + flux * noise[0],
        pressure_dofs=solution.pressure_dofs + pressure * noise[1],
    )


def guarantee_for(system, solution, spoil_dual=lambda dual: dual, goals=()):
    with Limit(system, iterative=False) as limit:
        solver = SimpleNamespace(solve=lambda other, accuracy: spoil_dual(limit.solve(other)))
        return Guarantee(solver, system, solution, quantities(system.problem, goals))


def holds(guarantee, key, value):
    return guarantee.intervals[key].lower <= value <= guarantee.intervals[key].upper


def leave_out(monkeypatch, module, name):
    term = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: 0 * term(*arguments))


def test_a_divergence_that_is_right_only_in_the_mean(monkeypatch):
    """x + y - 1 has the mean 0 in both triangles. Its flux (x² - x, y² - y)/2 has the norm √(1/60). The pair is 0."""
    system, solution = system_and_solution(af.load_problem(described(TRIANGLES, {}, source="x + y - 1")), "rt1")
    nothing = scaled(solution, 0, 0)
    assert min(guarantee_for(system, nothing).errors_in_own_spaces(nothing).values()) >= 60**-0.5
    leave_out(monkeypatch, data_terms, "unmet_divergence")
    assert max(guarantee_for(system, nothing).errors_in_own_spaces(nothing).values()) < 0.01


def test_a_solution_for_other_boundary_pressures():
    """Half the solution u = 1 - x has no residual, and both its errors are 1/2."""
    system, solution = system_and_solution(af.load_problem(described(SQUARES, DROP)), "rt0")
    half = scaled(solution, 0.5, 0.5)
    guarantee = guarantee_for(system, half)
    assert guarantee.reason is None and holds(guarantee, "boundary_flux.xmax", 1)
    assert min(guarantee.errors_in_own_spaces(half).values()) >= 0.5
    assert min(guarantee.errors(half, np.arange(8)).values()) >= 0.5


def test_a_dual_pair_that_misses_its_source(monkeypatch):
    """u = 4x(1 - x) has the mean 2/3. The dual pair is 0, and so has no residual."""
    system, solution = system_and_solution(af.load_problem(described(SQUARES, ENDS, source=8)), "rt0")
    arguments = system, solution, lambda dual: scaled(dual, 0, 0), ["mean_pressure.all"]
    assert holds(guarantee_for(*arguments), "mean_pressure.all", 2 / 3)
    leave_out(monkeypatch, intervals, "dual_defect_term")
    assert not holds(guarantee_for(*arguments), "mean_pressure.all", 2 / 3)


@pytest.mark.parametrize("element", ["rt0", "rt1"])
def test_noise_in_both_pairs(element):
    """u = x² + xy, with the flux -(2x + y, x), and all three kinds of boundary."""
    boundaries = {
        "xmin": {"pressure": 0},
        "xmax": {"pressure": "1 + y"},
        "ymin": {"flux": "x"},
        "ymax": {"pressure": "x^2 + x + x/2", "leakance": 2},
    }
    values = {"boundary_flux.xmin": 0.5, "boundary_flux.xmax": -2.5, "boundary_flux.ymax": -0.5}
    values["mean_pressure.all"] = 7 / 12
    system, good = system_and_solution(af.load_problem(described(SQUARES, boundaries, source=-2)), element)
    random = np.random.default_rng(0)
    for sizes in 10.0 ** random.choice([-12, -3, -1, 1], (24, 4)):
        spoilt = with_noise(system, good, random, *sizes[:2])
        guarantee = guarantee_for(
            system, spoilt, lambda dual, s=sizes: with_noise(system, dual, random, *s[2:]), ["mean_pressure.all"]
        )
        assert guarantee.reason is None and all(holds(guarantee, *each) for each in values.items())
        if element == "rt1":  # The good solution is exact, so the errors are the norms of the noise.
            inner, errors = guarantee.inner, guarantee.errors_in_own_spaces(spoilt)
            assert errors["flux_error"] >= inner.norm(inner.flux(spoilt.flux - good.flux))
            assert errors["pressure_error"] >= inner.norm(inner.darcy(spoilt.gradient - good.gradient))


def upscaling_bounds(problems, spoil):
    systems, solutions = zip(*(system_and_solution(problem, "rt0") for problem in problems), strict=True)
    estimates = [estimate(*each, COMM_SELF) for each in zip(problems, solutions, strict=True)]
    return tensor.tensor_bounds(systems, list(map(spoil, systems, solutions)), estimates)


def test_a_flux_with_divergence_gives_no_false_lower_bound(monkeypatch):
    """Layers of 1 and 3 in series conduct 3/2. The flux of v = 1 - x has no residual, and would claim 2."""
    problem = pressure_drop(af.load_problem(LAYERS), 0)
    uniform = solved(pressure_drop(af.load_problem(described(SQUARES, DROP)), 0), problem.domain.mesh, "aug-inf", "rt0")

    def spoil(system, solution):
        """The facets at the interface take the mean of the two permeabilities."""
        space, cells = system.spaces.flux, np.broadcast_to(system.alpha[:, None], solution.flux_dofs.shape)
        nodes = system.spaces.nodes(space)
        factor = np.bincount(nodes.ravel(), cells.ravel()) / np.bincount(nodes.ravel())
        return scaled(uniform, factor[nodes], 1)

    bounds = upscaling_bounds([problem], spoil)
    assert bounds.lower.item() <= 1.5 <= bounds.upper.item()
    leave_out(monkeypatch, data_terms, "imbalance")
    assert upscaling_bounds([problem], spoil).lower.item() > 1.5


@pytest.mark.parametrize("size", [1e-3, 0.1, 10])
def test_noise_in_the_pairs_of_a_tensor(size):
    """The bounds of a uniform medium enclose its own tensor."""
    K, random = np.array([[2, 1], [1, 3]]), np.random.default_rng(0)
    medium = af.load_problem(described(SQUARES, DROP, permeability=K.tolist()))
    bounds = upscaling_bounds(
        [linear_pressure(medium, axis) for axis in range(2)],
        lambda system, solution: with_noise(system, scaled(solution, 1, 0.5), random, size, size),
    )
    assert np.linalg.eigvalsh([K - bounds.lower, bounds.upper - K]).min() >= 0


@pytest.mark.parametrize("iterations", [1, 60])
def test_a_solver_that_is_stopped_early(iterations):
    parameters = {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": iterations, "ksp_convergence_test": "skip"}
    options = {"element": "rt0", "max_steps": 0, "solver_parameters": parameters}
    flux = af.solve(LAYERS, method="aug-inf", **options).summary["guaranteed"]["boundary_flux"]["xmax"]
    assert flux["lower"] <= 1.5 <= flux["upper"]
    summary = af.upscale(LAYERS, **options).summary
    found = summary["effective_permeability"]
    assert ("far from conservative" in str(summary["notices"])) == (iterations == 1)
    assert found["x"]["lower"] <= 1.5 <= found["x"]["upper"] and found["y"]["lower"] <= 2 <= found["y"]["upper"]


def test_an_edited_form(monkeypatch):
    """With div σ = 2g in the forms, the run solves another problem. The stated one has u = 4x(1 - x)."""
    term = forms.mass_balance
    monkeypatch.setattr(forms, "mass_balance", lambda x, data: term(x, data._replace(g=2 * data.g)))
    options = {"method": "aug-inf", "element": "rt0", "max_steps": 0, "engine": "firedrake"}
    summary = af.solve(described(SQUARES, ENDS, source=8), **options).summary
    flux = summary["guaranteed"]["boundary_flux"]["xmax"]
    assert summary["boundary_flux"]["xmax"] == pytest.approx(8) and flux["lower"] <= 4 <= flux["upper"]
