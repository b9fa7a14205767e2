"""The checks on a first mesh."""

import re

import numpy as np
import pytest

import aug_firedrake as af
from aug_firedrake.common.arrays import search_tree


def test_a_hanging_node_gets_a_notice():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]
    for cells, count in (([[0, 1, 2], [0, 4, 3], [4, 2, 3]], 1), ([[0, 1, 2], [0, 2, 3]], 0)):
        problem = af.load_problem(
            {"mesh": {"points": points, "cells": cells}, "materials": {"all": {"permeability": 1}}}
        )
        assert sum("no flow crosses" in notice for notice in problem.notices) == count


def test_points_on_a_coordinate_plane_after_a_solve():
    """Firedrake's kernels may leave denormal floats flushed to 0, and SciPy's balanced tree then crashes here."""
    af.solve(af.kellogg_problem(), max_steps=0)
    points = np.column_stack([np.repeat([0.0, 5.0], [90, 10]), np.linspace(0, 1, 100)])
    assert search_tree(points).query([5, 1])[1] == 99


def boxes(*parts, turn=0.0, digits=15):
    """Boxes that are meshed one by one, each from its lowest corner, its size and its cells. All are then turned."""
    points, cells = [], []
    for origin, size, counts in parts:
        mesh = af.load_problem({"grid": {"cells": counts, "size": size, "permeability": 1}}).domain.mesh
        cells.append(mesh.cells + sum(map(len, points)))
        points.append(mesh.points + origin)
    x = np.concatenate(points)
    x[:, :2] = x[:, :2] @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    return {
        "mesh": {"points": x.round(digits), "cells": np.concatenate(cells)},
        "materials": {"all": {"permeability": 1}},
    }


def place_of_overlap(description):
    with pytest.raises(af.InputError, match="parts of the mesh overlap") as refusal:
        af.load_problem(description)
    return np.array(re.search(r"at \((.*?)\)", str(refusal.value))[1].split(","), dtype=float)


SQUARE, CUBE = ([0, 0], [1, 1], [3, 3]), ([0, 0, 0], [1, 1, 1], [2, 2, 2])
OVERLAPS = {
    "twice the same": (SQUARE, SQUARE),
    "a lens within one cell": (SQUARE, ([0.55, 0.4], [0.01, 0.01], [1, 1])),
    "a corner": (SQUARE, ([0.99, 0.99], [1, 1], [2, 2])),
    "a cross without a node inside": (([-9, 0.1], [30, 0.01], [1, 1]), ([0.2, -9], [0.01, 30], [1, 1])),
    "twice the same cube": (CUBE, CUBE),
    "a plate in a cube": (CUBE, ([0, 0, 0.3], [1, 1, 0.001], [3, 3, 1])),
    "crossing rods": (([-9, 0.1, 0], [30, 0.01, 0.01], [1, 1, 1]), ([0.2, -9, 0.005], [0.01, 30, 0.01], [1, 1, 1])),
}


@pytest.mark.parametrize("name", OVERLAPS)
def test_overlapping_parts_are_refused_with_a_point_in_both(name):
    point = place_of_overlap(boxes(*OVERLAPS[name]))
    assert all((origin <= point).all() and (point <= np.add(origin, size)).all() for origin, size, _ in OVERLAPS[name])
    place_of_overlap(boxes(*OVERLAPS[name], turn=0.5))


def test_one_part_that_winds_over_itself_is_refused():
    angle = np.linspace(0, 2.2 * np.pi, 20)
    points = np.concatenate([radius * np.column_stack([np.cos(angle), np.sin(angle)]) for radius in (1, 2)])
    cells = np.array([cell for i in range(19) for cell in ([i, i + 1, i + 20], [i + 1, i + 21, i + 20])])
    x, y = place_of_overlap({"mesh": {"points": points, "cells": cells}})
    assert 0 <= np.arctan2(y, x) <= 0.2 * np.pi


@pytest.mark.parametrize("parts", [(SQUARE, ([1, 0.3], [1, 1], [4, 5])), (CUBE, ([1, 0.3, 0], [1, 1, 1], [2, 3, 3]))])
def test_parts_that_only_touch_may_have_rounded_coordinates(parts):
    assert "no flow crosses" in str(af.load_problem(boxes(*parts, turn=0.5, digits=6)).notices)
