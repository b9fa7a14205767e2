"""The command inspect."""

import pytest
from helpers import DATA

import aug_firedrake as af
from aug_firedrake.cli import main


def test_inspect_writes_a_problem_that_solves(tmp_path, capsys):
    arguments = ["inspect", str(DATA / "meshes/triangles_4.1.msh"), "--write", str(tmp_path / "start.yaml")]
    assert main(arguments) == 0
    listing = capsys.readouterr().out
    assert all(word in listing for word in ("sand (tag 1)", "inlet", "interior interface", "xmin"))
    assert af.solve(tmp_path / "start.yaml").summary["boundary_flux"]["xmax"] == pytest.approx(0.5)
    assert main(arguments) == 2
