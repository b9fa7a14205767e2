"""The pictures of a run."""

import numpy as np
import pytest
from helpers import EXAMPLES, checkerboard
from matplotlib.image import imread

import aug_firedrake as af
from aug_firedrake.output.plots.charts import intervals_of
from aug_firedrake.output.plots.labels import borders, named_boundaries, named_materials
from aug_firedrake.output.plots.raster import Raster
from aug_firedrake.output.plots.slices import read_picture
from aug_firedrake.output.plots.streamlines import streamlines


def test_the_slice_of_a_3d_run(tmp_path):
    af.solve(checkerboard(1, 3, 3), element="rt0", guarantee=False, out=tmp_path)
    picture = read_picture(tmp_path / "solution.pvd")
    edges = picture.corners[:, 1:] - picture.corners[:, :1]
    assert np.abs(np.linalg.det(edges)).sum() / 2 == pytest.approx(4)
    assert picture.pressure == pytest.approx((1 - picture.corners[..., 0]) / 2)
    assert read_picture(tmp_path / "solution.pvd", along=2).axes == [0, 2]


def test_a_raster_covers_its_triangles_and_keeps_a_linear_function():
    corners = np.array([[[0, 0], [4, 0], [0, 2]], [[4, 0], [0, 2], [3, 2]]], dtype=float)
    raster = Raster(corners, np.array([[0, 0], [4, 2]]), (200, 300))
    assert np.bincount(raster.cell.ravel() + 1) * raster.pitch.prod() == pytest.approx([1, 4, 3], rel=0.01)
    image = raster.linear(corners @ [2, -3])
    assert image[raster.inside] == pytest.approx(raster.place(np.argwhere(raster.inside)[:, ::-1]) @ [2, -3])
    assert np.isnan(image[~raster.inside]).all()


def test_streamlines_follow_the_flow_past_a_cylinder_and_carry_equal_shares():
    """The complex potential is z + a²/z, and its imaginary part the stream function."""
    z = np.add.outer(1j * np.arange(400), np.arange(600)) - (299.5 + 199.5j)
    velocity = np.where(abs(z) > 60, 1 - 60**2 / z**2, np.nan).conj()
    levels = []
    for line in streamlines(velocity, np.isfinite(velocity), 40):
        path = line @ [1, 1j] - (299.5 + 199.5j)
        stream = (path + 60**2 / path).imag
        assert np.ptp(stream) < 2  # of 400 across the picture
        assert path[0].real < path[-1].real
        levels.append(stream.mean())
    assert np.diff(sorted(levels[:13])) == pytest.approx(np.ptp(levels[:13]) / 12, rel=0.1)


def test_the_outlines_and_names_of_a_run(tmp_path):
    problem = af.load_problem(EXAMPLES / "river.yaml")
    af.solve(problem, max_steps=1, out=tmp_path)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"pressure", "flux", "mesh", "convergence", "intervals"}
    picture = read_picture(tmp_path / "solution.pvd")
    found = named_boundaries(problem, picture)
    labels = ["hills: pressure 30", "river: pressure 20, leakance 5e-5", "well: rate \N{MINUS SIGN}0.003"]
    assert [boundary.label for boundary in found] == labels
    assert abs(np.diff(found[0].ends)).sum() == pytest.approx(500)
    assert abs(found[2].ends - (680 + 320j)) == pytest.approx(0.5)

    lines = borders(picture)
    assert abs(np.diff(lines[abs(lines[:, 0] - (680 + 320j)) < 20])).sum() == pytest.approx(np.pi, rel=0.02)
    raster = Raster(picture.corners, np.array([[0, 0], [1000, 500]]), (400, 800))
    places, domain = named_materials(problem.domain, picture, raster, lines), problem.domain
    assert set(places) == {"sand", "clay", "gravel"}
    assert all(
        domain.mesh.region[domain.mesh.locate(np.array([place]))[0][0]] in domain.regions(name)
        for name, place in places.items()
    )


def test_steps_without_an_interval_are_left_out():
    key = "boundary_flux.a.b"
    history = [{"dofs": 1}, *({"dofs": 2, f"{key}.lower": low, f"{key}.upper": 3.0} for low in (np.nan, None, 1.0))]
    ((label, *columns),) = intervals_of(history)
    assert (label, np.ravel(columns).tolist()) == ("outward flux through a.b", [2, 1, 3])
    assert intervals_of(history[:3]) == []


@pytest.mark.parametrize("pressure", [0, 1e5])
def test_a_domain_at_rest_with_inactive_cells_is_drawn(pressure, tmp_path):
    grid = {"cells": [3, 1], "size": [300, 1], "permeability": np.array([[1.0, 1.0, 0.0]])}
    af.solve({"grid": grid, "boundaries": {"xmin": {"pressure": pressure}}, "title": "$5 a_b^"}, out=tmp_path)
    image = imread(tmp_path / "pressure.png")
    row = image[len(image) // 3, int(0.2 * image.shape[1]) : int(0.55 * image.shape[1])]
    assert len(np.unique(row, axis=0)) == 1  # no contours and no streamlines of rounding errors
