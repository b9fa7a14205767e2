"""A permeability that differs from cell to cell."""

import numpy as np
import pytest

import aug_firedrake as af
from aug_firedrake.mesh.domain import Group, RawMesh

POINTS = np.array([[0, 0], [3, 0], [3, 3], [0, 3.0]])
CELLS = np.array([[0, 2, 3], [0, 1, 2]])  # with their centres at (1, 2) and (2, 1)


def by_cell(permeability, points=POINTS, **cell_data):
    if not isinstance(permeability, dict):
        permeability = {"at_centres": permeability}
    mesh = RawMesh(points, CELLS, [Group("rock", 1, np.arange(2))], cell_data=cell_data)
    problem = af.load_problem({"mesh": mesh, "materials": {"rock": {"permeability": permeability}}})
    first = problem.domain.mesh
    return problem.permeability[first.region[np.argsort(first.corners.mean(axis=1)[:, 0])]].tolist()


@pytest.mark.parametrize(
    ("permeability", "k", "first"),
    [
        ("x", [0, 0], [[1, 0], [0, 1]]),
        (["x", "3*x"], [0, 0], [[1, 0], [0, 3]]),
        ([["2*x", "x"], ["x", "3*x"]], [0, 0], [[2, 1], [1, 3]]),
        (lambda x: x[:, 0], [0, 0], [[1, 0], [0, 1]]),
        (lambda x: x[:, :1] * [1, 3], [0, 0], [[1, 0], [0, 3]]),
        ({"cell_data": "k"}, 5, [[5, 0], [0, 5]]),
        ({"cell_data": "k"}, [5, 6], [[5, 0], [0, 6]]),
        ({"cell_data": "k"}, [5, 6, 0], [[5, 0], [0, 6]]),
        ({"cell_data": "k"}, [[5, 1], [1, 6]], [[5, 1], [1, 6]]),
        ({"cell_data": "k"}, [5, 6, 7, 1, 0, 0], [[5, 1], [1, 6]]),
        ({"cell_data": "k"}, [5, 1, 0, 1, 6, 0, 0, 0, 7], [[5, 1], [1, 6]]),
    ],
)
def test_formulas_functions_and_cell_arrays(permeability, k, first):
    assert by_cell(permeability, k=np.array([k, np.multiply(k, 2)])) == [first, np.multiply(first, 2).tolist()]


def test_a_vertical_section_takes_the_vertical_permeability():
    tensors = by_cell({"cell_data": "k"}, np.insert(POINTS, 1, 7, axis=1), k=np.array([[1, 2, 3]] * 2))
    assert tensors[0] == [[1, 0], [0, 3]]


def test_a_formula_on_a_grid_is_taken_at_the_centres_of_its_boxes():
    grid = {"cells": [2, 2], "size": [2, 4], "origin": [1, 0]}
    for problem in (
        {"grid": grid | {"permeability": "x*y"}},
        {"grid": grid, "materials": {"all": {"permeability": "x*y"}}},
    ):
        assert af.load_problem(problem).alpha.tolist() == [1.5, 2.5, 4.5, 7.5]


@pytest.mark.parametrize(
    ("permeability", "cause"),
    [
        ({"cell_data": "perm"}, "unknown cell array 'perm'"),
        ({"cell_data": "k"}, "5 components"),
        ("1.5 - x", r"not positive .* at \(2, 1\)"),
        ("z", "unknown variable 'z'"),
        ([1, 0], "inactive in every direction"),
        (0, "every cell is inactive"),
        (lambda x: np.ones(3), "shape"),
    ],
)
def test_bad_permeabilities(permeability, cause):
    with pytest.raises(af.InputError, match=cause):
        by_cell(permeability, k=np.ones((2, 5)))


def test_a_listed_material_without_cells_gets_a_notice():
    def notices(materials):
        grid = {"spacing": 1, "permeability": np.array([[0, 200]])}
        return str(af.load_problem({"grid": grid, "materials": materials}).notices)

    low, high = {"0-127": {"permeability": 1}}, {"128-255": {"permeability": 2}}
    assert "'256-999' has no cells" in notices(low | high | {"256-999": {"permeability": 3}})
    assert "no cells to 'all', so its source" in notices(low | high | {"all": {"permeability": 3, "source": 1}})
    assert "no cells" not in notices(low | high | {"all": {"permeability": 3}})
