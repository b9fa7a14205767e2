"""The files in examples/, against known answers."""

import runpy
import shutil

import numpy as np
import pytest
import tifffile
from helpers import EXAMPLES, column, rate

import aug_firedrake as af


def test_layers_give_the_two_means():
    bounds = af.upscale(EXAMPLES / "layers.yaml").summary["effective_permeability"]
    share, permeability = np.array([0.5, 0.2, 0.3]), np.array([100, 0.01, 1])
    for axis, mean in (("x", share @ permeability), ("y", 1 / (share @ (1 / permeability)))):
        assert (bounds[axis]["lower"], bounds[axis]["upper"]) == pytest.approx((mean, mean), rel=1e-12)


def test_checkerboard_bounds_hold_at_every_step():
    result = af.upscale(EXAMPLES / "checkerboard.yaml")
    lower, upper, estimator = (column(result.history, key) for key in ("lower", "upper", "estimator"))
    assert (lower < 10).all() and (upper > 10).all()
    assert upper - lower == pytest.approx(estimator**2, rel=1e-6)
    for bounds in result.summary["effective_permeability"].values():
        assert (bounds["upper"] - bounds["lower"]) / bounds["upper"] <= 0.01


def test_l_shape():
    result = af.solve(EXAMPLES / "l_shape.yaml")
    assert result.summary["energy"] == pytest.approx(0.2140758, abs=5e-7)
    assert rate(result.history, "estimator") == pytest.approx(1, abs=0.1)


def test_inclusion():
    result = af.solve(EXAMPLES / "inclusion.yaml")
    assert result.summary["stop_reason"] == "tolerance"
    assert result.summary["effectivity"] == pytest.approx(1, abs=0.05)
    assert rate(result.history, "oscillation") == pytest.approx(1, abs=0.1)
    exact = [0.5 / 101, 0.75 - 99 / 101 / 3]
    assert [probe["pressure"] for probe in result.summary["probes"]] == pytest.approx(exact, abs=1e-4)


def test_anisotropic():
    result = af.solve(EXAMPLES / "anisotropic.yaml", conservative=True)
    assert rate(result.history) == pytest.approx(1, abs=0.1)
    assert result.summary["probes"][0]["pressure"] == pytest.approx(1, abs=1e-4)
    conservative = result.summary["conservative"]
    assert [conservative["boundary_flux"][side] for side in ("xmin", "xmax", "ymin")] == pytest.approx(
        [101] * 3, rel=1e-4
    )
    assert conservative["mass_balance"]["source"] == pytest.approx(404)
    assert conservative["mass_balance"]["cell_defects"] < 1e-10 < result.summary["mass_balance"]["cell_defects"]


def test_corner_3d():
    result = af.solve(EXAMPLES / "corner_3d.yaml", guarantee=False)
    assert rate(result.history) == pytest.approx(2 / 3, abs=0.1)
    assert result.summary["effectivity"] == pytest.approx(1, abs=0.05)


def test_the_tutorials_aquifer():
    """The lens lowers the flow below that of sand alone, but not below that of the sand beside it."""
    summary = af.solve(EXAMPLES / "aquifer.yaml").summary
    assert summary["stop_reason"] == "tolerance"
    sand_alone = 1e-4 * 2 / 200 * 50
    assert 0.6 * sand_alone < summary["boundary_flux"]["river"] < sand_alone
    assert summary["boundary_flux"]["hill"] == pytest.approx(-summary["boundary_flux"]["river"], rel=1e-3)


def test_pores(tmp_path):
    """Finite volumes with each voxel cut into 1, 8 and 64 give 0.10352, 0.10925 and 0.11172, which tend to 0.1136."""
    summary = af.upscale(EXAMPLES / "pores.yaml").summary
    bounds = summary["effective_permeability"]["x"]
    assert 0.11172 < bounds["lower"] < 0.1136 < bounds["upper"] and summary["active_fraction"] == pytest.approx(0.35)
    runpy.run_path(shutil.copy(EXAMPLES / "pores.py", tmp_path))
    assert np.array_equal(*(tifffile.imread(folder / "pores.tif") for folder in (tmp_path, EXAMPLES)))
