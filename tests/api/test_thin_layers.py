"""Upscaling on thin, irregular layers: the direct solver, and first bounds from the lowest order."""

import numpy as np
import pytest
from helpers import untimed

import aug_firedrake as af
from aug_firedrake.adapt import route
from aug_firedrake.fem.linalg import flat_cells


def layers(roughness):
    """A box in 6 layers that thin out unevenly towards its bottom. The permeability varies along x alone."""
    mesh = af.load_problem({"grid": {"cells": [4, 4, 6], "size": [1, 1, 1], "permeability": 1}}).domain.mesh
    x, y, z = mesh.points.T
    points = np.column_stack([x, y, (0.4 if roughness else 0.1) * z ** (2 + roughness * np.sin(40 * x + 70 * y))])
    names = np.where(mesh.corners[..., 0].mean(axis=1) < 0.5, "a", "b")
    materials = {"a": {"permeability": 1}, "b": {"permeability": 3}}
    return {"mesh": {"points": points, "cells": mesh.cells, "materials": names}, "materials": materials}


@pytest.fixture
def small_is_large(monkeypatch):
    """A clean column of these meshes has at most 36 cells."""
    monkeypatch.setattr(flat_cells, "LARGEST", 100)
    monkeypatch.setitem(route._LIMIT_ITERATIVE_FROM, 3, 1000)


def test_level_layers_keep_their_columns(small_is_large):
    summary = af.upscale(layers(0), max_steps=0).summary
    assert summary["route"]["solver"]["choice"] == "iterative" and not summary["notices"]


def test_every_axis_gets_first_bounds_before_any_goes_on(small_is_large, capsys):
    result = af.upscale(layers(1), tol=0, max_steps=1, progress=True)
    shown = [line.split()[0] + line.split()[2] for line in capsys.readouterr().out.splitlines()]
    assert shown == ["x:0", "y:0", "z:0", "x:1", "y:1", "z:1"]
    assert result.summary["route"]["solver"]["choice"] == "direct" and "rt0" in result.summary["notices"][0]
    for row in result.history:
        exact = {"x": 1.5, "y": 2, "z": 2}[row["axis"]]
        assert exact * (1 - 1e-6) < row["lower"] <= exact <= row["upper"] < exact * (1 + 1e-6)
    first, second = (row["dofs"] for row in result.history[:2])
    assert second > 3 * first
    assert af.upscale(layers(1), element="bdm1", max_steps=0).history[0]["dofs"] == second
    assert af.upscale(layers(1), tol=0, max_dofs=2 * first).summary["dofs"] == first


@pytest.mark.parametrize("stop", [0, 1])
def test_such_a_run_resumes_as_if_unbroken(stop, small_is_large, tmp_path):
    options = {"tol": 0, "pictures": False}
    af.upscale(layers(1), max_steps=stop, out=tmp_path, **options)
    resumed = af.upscale(layers(1), max_steps=1, out=tmp_path, resume=True, **options)
    assert untimed(resumed.history) == untimed(af.upscale(layers(1), max_steps=1, **options).history)
    assert "no checkpoint" not in str(resumed.summary["notices"])
