"""Planned refinement stays below a given max_dofs, and uses most of it."""

import pytest
from helpers import EXAMPLES, column
from mpi4py import MPI

import aug_firedrake as af
from aug_firedrake.fem.plain import PlainSystem
from aug_firedrake.fem.spaces import count_dofs
from aug_firedrake.settings import ELEMENTS

CUBE = {"grid": {"cells": [2, 2, 2], "size": [1, 1, 1], "permeability": "where((x - 0.5) * (y - 0.5) > 0, 100, 1)"}}


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("example", ["l_shape", "corner_3d"])
def test_the_count_is_firedrakes(example, element):
    problem = af.load_problem(EXAMPLES / f"{example}.yaml")
    mesh = problem.domain.mesh
    spaces = PlainSystem.spaces_on(problem, mesh, ELEMENTS[element], MPI.COMM_SELF)
    assert count_dofs(mesh, ELEMENTS[element], MPI.COMM_SELF) == spaces.flux.dim() + spaces.pressure.dim()


@pytest.mark.parametrize("limit", [700, 2500, 6000])
@pytest.mark.parametrize("problem", [EXAMPLES / "checkerboard.yaml", CUBE], ids=["2D", "3D"])
def test_upscaling_stays_below_the_limit(problem, limit):
    result = af.upscale(problem, element="bdm1", tol=1e-6, max_dofs=limit)
    assert result.summary["stop_reason"] == "max_dofs"
    assert 0.5 * limit < column(result.history, "dofs").max() <= limit
    assert result.summary["effective_permeability"]["x"]["lower"] < 10
    assert result.summary["effective_permeability"]["x"]["upper"] > 10


def test_a_marking_rule_stops_at_the_first_mesh_that_reaches_the_limit():
    dofs = column(af.solve(EXAMPLES / "l_shape.yaml", tol=0, max_dofs=1000).history, "dofs")
    assert dofs[-2] < 1000 <= dofs[-1]
