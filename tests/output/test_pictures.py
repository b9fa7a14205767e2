"""The pictures of a run."""

import numpy as np
import pytest
from helpers import checkerboard

import aug_firedrake as af
from aug_firedrake.output.slices import read_picture


def test_the_slice_of_a_3d_run(tmp_path):
    af.solve(checkerboard(1, 3, 3), element="rt0", out=tmp_path)
    picture = read_picture(tmp_path / "solution.pvd")
    edges = picture.corners[:, 1:] - picture.corners[:, :1]
    assert np.abs(np.linalg.det(edges)).sum() / 2 == pytest.approx(4)
    assert picture.pressure == pytest.approx((1 - picture.corners[..., 0]) / 2)
