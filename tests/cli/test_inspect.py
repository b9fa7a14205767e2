"""The command inspect."""

import re

import numpy as np
import pytest
from helpers import DATA
from PIL import Image

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.cli.inspect import inspect
from aug_firedrake.mesh.structured import MAX_CUT


def test_inspect_writes_a_problem_that_solves(tmp_path, capsys):
    arguments = ["inspect", str(DATA / "meshes/triangles_4.1.msh"), "--write", str(tmp_path / "start.yaml")]
    assert main(arguments) == 0
    listing = capsys.readouterr().out
    assert all(word in listing for word in ("sand (tag 1)", "inlet", "interior interface", "xmin"))
    assert af.solve(tmp_path / "start.yaml").summary["boundary_flux"]["xmax"] == pytest.approx(0.5)
    assert main(arguments) == 2


def test_a_grid_is_listed_drawn_and_started(tmp_path):
    deck = "DIMENS\n2 1 3 /\nEQUALS\nDX 10 /\nDY 5 /\n/\nDZV\n2 3 5 /\nPERMX\n2*400 2*20 2*100 /\nACTNUM\n2*0 4*1 /\n"
    (tmp_path / "a.DATA").write_text(deck)
    listing = inspect(tmp_path / "a.DATA", tmp_path / "start.yaml", tmp_path / "a.png")
    assert all(words in listing for words in ("to (20, 5, 10)", "4 of them active", "z  2, 3, 5", "20 to 100"))
    assert af.solve(tmp_path / "start.yaml").summary["boundary_flux"]["xmax"] == pytest.approx((60 + 500) * 5 / 20)
    # Two of the three sections show the inactive layer, in grey.
    assert (np.asarray(Image.open(tmp_path / "a.png").convert("RGB")) == 191).all(axis=2).mean() > 0.03


def test_an_image_lists_its_materials(tmp_path):
    Image.fromarray(np.array([[0, 255, 255]], dtype=np.uint8)).save(tmp_path / "a.png")
    assert re.search(r"255 +2 cells", inspect(tmp_path / "a.png", tmp_path / "start.yaml"))
    assert af.load_problem(tmp_path / "start.yaml").alpha.tolist() == [1, 1, 1]


@pytest.mark.parametrize("name", ["views/k_4.1.msh", "hexahedra_pyramids_4.1_binary.msh"])
def test_a_misspelt_material_does_not_hide_the_names(name, tmp_path):
    (tmp_path / "p.yaml").write_text(f"mesh: {DATA}/meshes/{name}\nmaterials: {{snad: {{permeability: 1}}}}")
    listing = inspect(tmp_path / "p.yaml", picture=tmp_path / "a.png")
    assert ("sand (tag 1)" in listing, "1.5 to 10" in listing) == (True, "views" in name)
    assert len(Image.open(tmp_path / "a.png").getcolors(10**6)) > 100


def test_a_grid_that_is_too_large_for_simplices_is_listed_and_drawn(tmp_path, monkeypatch):
    monkeypatch.setitem(MAX_CUT, 3, 10)
    labels = np.ones((2, 3, 4), dtype=int)
    labels[0, 0, 0] = 0
    np.save(tmp_path / "a.npy", labels)
    grid = "grid: {permeability: a.npy, spacing: [1, 2, 5]}\nmaterials: {0: {permeability: 0}, 1: {permeability: 3}}"
    (tmp_path / "p.yaml").write_text(grid)
    listing = inspect(tmp_path / "p.yaml", picture=tmp_path / "a.png")
    assert "4 × 3 × 2 cells, 23 of them active" in listing
    for name, faces, area in (("xmin", 5, 50), ("ymax", 8, 40), ("zmin", 11, 22), ("inactive", 3, 17)):
        assert re.search(rf"{name} +{faces} facets  area {area}\n", listing)
    assert len(Image.open(tmp_path / "a.png").getcolors(10**6)) > 100
