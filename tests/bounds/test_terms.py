"""Each term of a bound is needed: with it the truth is inside, and without it the truth escapes."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import DROP, solved, system_on
from mpi4py.MPI import COMM_SELF

import aug_firedrake as af
from aug_firedrake.bounds import certify, data_terms, intervals, lifting, rounding
from aug_firedrake.bounds.guarantee import Guarantee
from aug_firedrake.bounds.pairs import inner_product_for, pair_of
from aug_firedrake.fem.fast.limit import Limit
from aug_firedrake.mesh.quadrature import gauss
from aug_firedrake.mesh.simplices import inverse_jacobians
from aug_firedrake.problem.goals import quantities

SQUARE = {"grid": {"cells": [1, 1], "size": [1, 1]}}
TRIANGLES = {"mesh": {"points": [[0, 0], [1, 0], [1, 1], [0, 1]], "cells": [[0, 1, 2], [0, 2, 3]]}}
DISC = {"geometry": [{"circle": {"center": [0, 0], "radius": 1}, "boundary": "rim"}]}
ENDS = {"xmin": {"pressure": 0}, "xmax": {"pressure": 0}}
WAVE, SLOPE = "cos(8*pi*y)*exp(-8*pi*x)", 8 * np.pi  # harmonic
SPIKE = "1e-3*(x + 1e-3)/((x + 1e-3)^2 + (y - 0.42)^2)"  # harmonic, with the energy π/4 in x > 0


def problem(boundaries, base=SQUARE, exact=None, **material):
    materials = {"all": {"permeability": 1} | material}
    return base | {"boundaries": boundaries, "materials": materials} | ({"exact": exact} if exact else {})


def errors_hold(summary):
    bounds = summary["guaranteed"]
    return summary["error_gradient"] <= bounds["pressure_error"] and summary["error_flux"] <= bounds["flux_error"]


def holds(key, value):
    def check(summary):
        kind, name = key.split(".")
        return summary["guaranteed"][kind][name]["lower"] <= value <= summary["guaranteed"][kind][name]["upper"]

    return check


def wave(xmin):
    """A boundary layer, whose data on xmin have no mean."""
    return problem({"xmin": xmin, "xmax": {"pressure": WAVE}}, exact={"pressure": WAVE})


SINE = problem(ENDS, exact={"pressure": "sin(8*pi*x)"}, source="64*pi^2*sin(8*pi*x)")
SHEAR = problem(ENDS, exact={"pressure": 0}, body_force=["cos(8*pi*y)", 0])
LEAK = wave({"pressure": f"(1 + {SLOPE}/10)*{WAVE}", "leakance": 10})
PARABOLA = problem(ENDS, source=8, permeability=[1, 1e4])  # u = 4x(1 - x), and the flux is all but exact
SIDE = problem({"xmin": {"pressure": 0}, "xmax": {"pressure": "y^2"}})
KELLER = {"grid": {"cells": [2, 2], "size": [1, 1], "permeability": np.array([[1.0, 9], [9, 1]])}, "boundaries": DROP}
RIPPLE = problem(ENDS, source="cos(4*pi*x)")
RIM = problem({"rim": {"pressure": 0}}, DISC, source="(x^2 + y^2)^8")
MEAN = {"goals": ["mean_pressure.all"]}

CASES = {
    "source_oscillation": (data_terms, SINE, {}, errors_hold),
    "flux_oscillation": (data_terms, wave({"flux": f"-{SLOPE}*{WAVE}"}), {}, errors_hold),
    "force_oscillation": (data_terms, SHEAR, {}, errors_hold),
    "leak_oscillation": (data_terms, LEAK, {}, errors_hold),
    "facet_cones": (lifting, wave({"pressure": WAVE}), {}, errors_hold),
    "taylor_remainder": (
        lifting,
        problem({"all": {"pressure": SPIKE}}),
        {},
        lambda s: s["guaranteed"]["flux_error"] > 0.8,
    ),
    "product_term": (intervals, KELLER, {}, holds("boundary_flux.xmax", 3)),
    "residual_correction": (intervals, PARABOLA, MEAN, holds("mean_pressure.all", 2 / 3)),
    "data_correction": (intervals, SIDE, {}, holds("boundary_flux.xmin", 1 / 3)),
    "data_term": (intervals, RIPPLE, MEAN, holds("mean_pressure.all", -1 / (4 * np.pi) ** 2)),
    "curvature_estimate": (intervals, RIM, {}, holds("boundary_flux.rim", np.pi / 9)),
}


def solve(description, **options):
    return af.solve(description, **{"method": "aug-inf", "element": "rt0", "max_steps": 0} | options).summary


def leave_out(monkeypatch, module, name):
    term = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: 0 * term(*arguments))


@pytest.fixture(autouse=True)
def on_the_given_mesh(monkeypatch):
    monkeypatch.setattr(certify, "_ROUNDS", 0)


@pytest.mark.parametrize("name", CASES)
def test_a_term_is_needed(name, monkeypatch):
    module, description, options, check = CASES[name]
    assert check(solve(description, **options))
    leave_out(monkeypatch, module, name)
    assert not check(solve(description, **options))


@pytest.mark.parametrize(("module", "name"), [(data_terms, "imbalance"), (intervals, "quadrature_term")])
def test_a_pair_that_misses_the_source_altogether_still_gives_bounds(module, name, monkeypatch):
    """u = x(2 - x)/2 has the norm √(1/3), and the outflow 1. The pair is 0."""
    sealed = {"xmin": {"pressure": 0}}
    true, empty = (af.load_problem(problem(sealed, source=source)) for source in (1, 0))
    system = system_on(true, true.domain.mesh, "aug-inf", "rt0")
    nothing = solved(empty, true.domain.mesh, "aug-inf", "rt0")

    def holds_the_truth():
        with Limit(system, iterative=False) as limit:
            guarantee = Guarantee(limit, system, nothing, quantities(true, []))
        errors = guarantee.errors_in_own_spaces(nothing).values()
        return min(errors) >= np.sqrt(1 / 3) and guarantee.intervals["boundary_flux.xmin"].upper >= 1

    assert holds_the_truth()
    leave_out(monkeypatch, module, name)
    assert not holds_the_truth()


def test_the_permeability_term_covers_a_barrier_that_no_sample_sees(monkeypatch):
    """The product of the errors counts the barrier too, so it is left out throughout."""
    barrier = problem(DROP, TRIANGLES, permeability="where(abs(x - 0.318) < 5e-7, 1e-5, 1)")
    check = holds("boundary_flux.xmax", 1 / (1.1 - 1e-6))
    leave_out(monkeypatch, intervals, "product_term")
    assert check(solve(barrier))
    leave_out(monkeypatch, intervals, "permeability_term")
    assert not check(solve(barrier))


def test_a_cell_that_holds_only_an_edge_of_the_boundary_gets_its_cone():
    """Along an edge, u_D - v = -|b - a|² λ_a λ_b for u_D = y² + z², and its cone divides that by λ_a + λ_b."""
    cube = af.load_problem(problem({"xmin": {"pressure": "y^2 + z^2"}}, {"grid": {"cells": [1] * 3, "size": [1] * 3}}))
    solution = solved(cube, cube.domain.mesh, "aug-inf", "rt0")
    mesh, (points, weights) = solution.mesh, gauss(3, 12)
    squares = lifting.lifting(cube, solution, COMM_SELF).squares
    on_side = mesh.corners[:, :, 0] == 0
    assert (on_side.sum(axis=1) == 2).any()
    for cell in np.flatnonzero(on_side.sum(axis=1) == 2):
        (a, b), gradients = np.flatnonzero(on_side[cell]), inverse_jacobians(mesh.corners[[cell]])[0]
        gradients = np.vstack([-gradients.sum(axis=0), gradients])
        share = (points[:, a] / (points[:, a] + points[:, b]))[:, None]
        cone = np.sum((mesh.corners[cell, a] - mesh.corners[cell, b]) ** 2) * (
            (1 - share) ** 2 * gradients[a] + share**2 * gradients[b]
        )
        assert squares[cell] >= (cone**2).sum(axis=1) @ weights * mesh.volumes[cell] > 0


def test_a_total_flux_of_zero_needs_the_margin_for_its_terms(monkeypatch):
    """Each term is given an error that rounding could cause, so that the outcome is the same on every processor."""
    exact = intervals.uncorrected_value
    monkeypatch.setattr(intervals, "uncorrected_value", lambda *given: exact(*given) + 8e-14 * np.abs(exact(*given)))

    def all_hold():
        descriptions = (
            problem({"all": {"pressure": f"{size}*x"}}, TRIANGLES, permeability=300) for size in (1e7, 3e7, 7e8)
        )
        return all(holds("boundary_flux.all", 0)(solve(description, element="bdm1")) for description in descriptions)

    assert all_hold()
    leave_out(monkeypatch, rounding, "in_quantity")
    leave_out(monkeypatch, rounding, "in_boundary_data")
    assert not all_hold()


TILTED = [[0.50000000005, 0.49999999995], [0.49999999995, 0.50000000005]]


def test_the_margin_in_a_norm_covers_exact_arithmetic():
    """u = x - y runs along the weak axis, where the terms of A∇u·∇u cancel."""
    tilted = af.load_problem(problem({"all": {"pressure": "x - y"}}, TRIANGLES, permeability=TILTED))
    system = system_on(tilted, tilted.domain.mesh, "aug-inf", "rt0")
    pair = pair_of(inner_product_for(system), system, solved(tilted, tilted.domain.mesh, "aug-inf", "rt0"))
    exact = float(2 * (Fraction(TILTED[0][0]) - Fraction(TILTED[0][1]))) ** 0.5
    assert abs(pair.inner.norm(pair.darcy) - exact) <= rounding.in_norm(tilted, pair)


def test_a_tilted_medium_lies_within_its_own_bounds():
    bounds = af.upscale(problem({}, TRIANGLES, permeability=TILTED), conditions="linear").summary["effective_tensor"]
    for axis in ([1, 1], [1, -1], [1, 0]):
        lower, true, upper = (
            np.array(axis) @ np.array(each) @ axis for each in (bounds["lower"], TILTED, bounds["upper"])
        )
        assert lower <= true <= upper
