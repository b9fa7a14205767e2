"""Notices where a small estimator misleads."""

import pytest
from helpers import checkerboard

import aug_firedrake as af


@pytest.mark.parametrize("dim", [2, 3])
def test_a_notice_says_where_the_estimator_is_not_reliable(dim):
    def warned(description):
        notices = af.solve(description, element="rt0", max_steps=0, tol=0).summary["notices"]
        return any("meet only in a point" in notice for notice in notices)

    one_cell = checkerboard(1, dim)
    one_cell["grid"]["permeability"].flat[0] = 1e6
    assert [warned(checkerboard(1e6, dim)), warned(checkerboard(100, dim)), warned(one_cell)] == [True, False, False]


def test_a_notice_when_hydrostatic_pressure_hides_the_flow():
    description = {
        "grid": {"cells": [2, 2], "size": [1, 1], "permeability": 1},
        "materials": {"all": {"body_force": [0, -9810], "source": "sin(9*x)"}},
        "boundaries": {"ymax": {"pressure": 0}},
    }
    assert "body force dominates" in af.solve(description).summary["notices"][0]
    description["materials"]["all"]["source"] = 0
    assert af.solve(description).summary["notices"] == []
