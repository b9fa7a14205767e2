"""Bounds on the effective permeability."""

import numpy as np
import pytest
from helpers import column

import aug_firedrake as af


def test_upscaling_refuses_a_domain_that_is_no_box():
    geometry = [{"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}]
    with pytest.raises(af.InputError, match="needs a box"):
        af.upscale({"geometry": geometry, "materials": {"all": {"permeability": 1}}})


def test_a_square_inclusion_at_contrast_1e12():
    """Obnosov's formula for a quarter of the area tends to √3, and for a barrier to 1/√3."""
    for contrast, exact in ((1e12, 3**0.5), (1e-12, 3**-0.5)):
        grid = {
            "cells": [4, 4],
            "size": [1, 1],
            "permeability": np.pad(np.full((2, 2), contrast), 1, constant_values=1),
        }
        history = af.upscale({"grid": grid}, tol=1e-3).history
        assert (column(history, "lower") < exact).all() and (column(history, "upper") > exact).all()
        assert history[-1]["gap"] <= 1e-3


def test_bounds_on_a_square_array_of_discs():
    """Against Rayleigh's series for perfectly conducting discs."""
    share = 0.2
    exact = 1 + 2 * share / (1 - share - 0.305827 * share**4 / (1 - 1.402958 * share**8) - 0.013362 * share**8)
    disc = {"center": [0.5, 0.5], "radius": (share / np.pi) ** 0.5}
    description = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}, {"circle": disc, "material": "disc"}]}
    result = af.upscale(
        description | {"materials": {"disc": {"permeability": 1e9}, "all": {"permeability": 1}}}, tol=1e-3
    )
    assert (column(result.history, "lower") < exact).all() and (column(result.history, "upper") > exact).all()


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_bounds_in_3d_with_a_diagonal_tensor(solver):
    field = np.array([1.0, 10, 100])[:, None, None, None] * np.ones((3, 2, 2, 1)) * [1, 2, 3]
    grid = {"cells": [2, 2, 3], "size": [5, 2, 1], "permeability": field}
    bounds = af.upscale({"grid": grid}, element="rt0", solver=solver).summary["effective_permeability"]
    for axis, exact in zip("xyz", (37, 74, 9 / 1.11), strict=True):
        assert (bounds[axis]["lower"], bounds[axis]["upper"]) == pytest.approx((exact, exact), rel=1e-9)
