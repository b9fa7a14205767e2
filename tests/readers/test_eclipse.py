"""Eclipse keyword files and decks."""

import numpy as np
import pytest
from reading import field, lines, load_grid, materials

import aug_firedrake as af
from aug_firedrake.readers.yaml_file import referenced_files

HEAD = "RUNSPEC\nTITLE\nGRID\nDIMENS\n2 2 3 /\nWATER\nMETRIC\nTABDIMS\n/\nGRID\n"
BLOCKS = "DX\n12*10 /\nDY\n12*5 /\nDZ\n4*2 4*3 4*5 /\nTOPS\n4*1500 /\n"
PERMX = "PERMX\n4*400 4*20 4*100 /\n"
LINES = [[0, 10, 20], [0, 5, 10], [1500, 1502, 1505, 1510]]


def corner_point(x=LINES[0], y=LINES[1], z=LINES[2], turn=1, lean=0, throw=0):
    plan = (np.array(x) + 1j * np.array(y)[:, None]).ravel() * turn
    pillars = " ".join(f"{p.real} {p.imag} 0 {p.real + lean} {p.imag} 9999" for p in plan)
    depths = np.repeat(z, 2)[1:-1, None, None] + np.zeros((4, 1)) + [0, 0, throw, throw]
    return f"SPECGRID\n2 2 3 1 F /\nCOORD\n{pillars} /\nZCORN\n{' '.join(map(str, depths.ravel()))} /\n"


def test_layers_of_unequal_thickness_have_their_means(tmp_path):
    """The layers of the first SPE comparison project (Odeh, 1981)."""
    deck = "DIMENS\n2 2 3 /\nDXV\n2*1000 /\nDYV\n2*1000 /\nDZV\n20 30 50 /\nPERMX\n4*500 4*50 4*200 /\n"
    bounds = af.upscale(load_grid(tmp_path / "a.DATA", deck), pictures=False).summary["effective_permeability"]
    for axis, mean in (("x", 215), ("z", 100 / (20 / 500 + 30 / 50 + 50 / 200))):
        assert [bounds[axis]["lower"], bounds[axis]["upper"]] == pytest.approx([mean, mean], rel=1e-6)


@pytest.mark.parametrize(
    "geometry",
    [
        HEAD + BLOCKS,
        HEAD.replace("/\nGRID", "/\nGRID  ======") + BLOCKS,
        HEAD + BLOCKS.replace("4*1500", "4*1500 4*1502 4*1505").replace("12*10", "4*10"),
        HEAD
        + "EQUALS\n'DX' 10 /\nDY 5 /\nDZ 2 /\nTOPS 1500 4* 1 1 /\nDZ 3 1 2 1 2 2 2 /\n/\n"
        + "BOX\n4* 3 3 /\nDZ\n4*5 /\nENDBOX\n",
        HEAD.replace("TITLE\nGRID", "TITLE\n\nGRID of a test").replace("/\nGRID", "/\nGRID starts here") + BLOCKS,
        "DIMENS 2 2 3 /\nDXV 10,10 /\nDYV  m/cell\n5,5 /\nDZV 2019 survey\n2 3 5 /\nEQUALS TOPS 1500 /\n/\n",
        "dxv\n2*10/\ndyv\n5, 5/\ndzv\n2 3 5/ a remark\ndepthz\n9*1500/\n",
        "MAPUNITS\n'METRES' /\nGRIDUNIT\nMETRES /\nPINCH\n/\nNOGGF\nMULTZ\n12*1 /\nFACIES\n12*3 /\n" + corner_point(),
    ],
    ids=["blocks", "ruled off", "all tops", "operations", "titles", "remarks", "vectors", "corner points"],
)
def test_geometry(geometry, tmp_path):
    problem = load_grid(tmp_path / "a.grdecl", geometry + PERMX)
    assert lines(problem) == LINES
    assert field(problem)[0, :, 0, 0].tolist() == [400, 20, 100]


def test_corner_points_that_run_backwards_or_are_turned(tmp_path):
    values = "PERMX\n" + "1 2 3 4 " * 3 + "/"
    problem = load_grid(tmp_path / "a.grdecl", corner_point(y=[10, 7, 0]) + values)
    assert (lines(problem)[1], field(problem)[0, 0].tolist()) == ([0, 7, 10], [[3, 4], [1, 2]])
    problem = load_grid(tmp_path / "a.grdecl", corner_point(turn=0.6 + 0.8j) + values)
    assert lines(problem)[:2] == [pytest.approx(line) for line in LINES[:2]]
    assert any("turned by 53.13" in notice for notice in problem.notices)


def test_the_problem_and_the_file_must_agree(tmp_path):
    path = tmp_path / "a.DATA"
    assert lines(load_grid(path, HEAD + BLOCKS + PERMX, cells=[2, 2, 3], size=[20, 10, 10]))[2] == [0, 2, 5, 10]
    for keys, cause in (({"cells": [3, 2, 2]}, "DIMENS"), ({"size": [20, 10, 3]}, "DZ"), ({"size": [1, 1]}, "2 axes")):
        with pytest.raises(af.InputError, match=cause):
            load_grid(path, **keys)


def test_a_section_takes_the_vertical_permeability(tmp_path):
    deck = "DIMENS\n2 1 3 /\nEQUALS\nDX 1 /\nDY 9 /\nDZ 2 /\nPERMX 1 /\nPERMY 2 /\nPERMZ 3 /\nNTG 0.5 /\n/\n"
    problem = load_grid(tmp_path / "a.inc", deck, cells=[2, 3])
    assert (lines(problem), field(problem)[:, 0, 0].tolist()) == ([[0, 1, 2], [0, 2, 4, 6]], [0.5, 3])


@pytest.mark.parametrize(
    "text",
    [
        "ACTNUM\n4*0 8*1 /",
        "PORO\n4*0 8*0.2 /",
        "NTG\n4*0 8*1 /",
        "PORO\n12*0.2 /\nMINPV\n25 /",
        "BOX\n1 2 1 2 1 1 /\nPERMX\n4*0 /",
        "EDIT\nMULTIPLY\nPORV 0 1 2 1 2 1 1 /\n/",
        "SKIP\nMULTX\n12*2 /\nENDSKIP\nACTNUM\n4*0 8* /\nEND\nACTNUM\n12*1 /",
    ],
)
def test_an_inactive_top_layer(text, tmp_path):
    assert field(load_grid(tmp_path / "a.DATA", HEAD + BLOCKS + PERMX + text))[2, :, 1, 1].tolist() == [0, 20, 100]


def test_includes(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/grid.inc").write_text(BLOCKS + "INCLUDE\n'$HERE/k--1.inc' / -- it's nested\nENDINC\nMULTX\n")
    (tmp_path / "in/k--1.inc").write_text(PERMX)
    deck = HEAD.replace("WATER", "PATHS\n'HERE' 'in' /\n/") + "INCLUDE\nin\\grid.inc /\nPROPS\nINCLUDE\n'pvt.inc' /\n"
    assert lines(load_grid(tmp_path / "a.DATA", deck)) == LINES
    (tmp_path / "p.yaml").write_text("grid: {permeability: a.DATA}")
    assert [path.name for path in referenced_files(tmp_path / "p.yaml")] == ["a.DATA", "grid.inc", "k--1.inc"]


def test_includes_that_multiply_meet_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("aug_firedrake.readers.paths.MAX_INCLUDES", 200)
    for level in range(12):
        (tmp_path / f"{level}.inc").write_text(f"INCLUDE\n'{level + 1}.inc' /\n" * 9 * (level < 11))
    with pytest.raises(af.InputError, match="limit"):
        load_grid(tmp_path / "0.inc")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BLOCKS.replace("4*1500", "4*1500 4*1503 4*1506"), "TOPS: layer 2 starts at 1503"),
        (BLOCKS.replace("4*2", "3*2 2.5"), "DZ: the cells with K = 1"),
        (BLOCKS.replace("4*3", "4*0"), "DZ: every cell"),
        (corner_point(throw=1.5), "ZCORN: a fault with a throw of 1.5 .* along I"),
        (corner_point().replace("1 F", "1 T"), "SPECGRID"),
        (corner_point().replace("2 2 3", "3 2 2"), "SPECGRID"),
        (BLOCKS.replace("4*1500", "1500,5 1500,5 1500,5 1500,5"), "TOPS: .*decimals with a point"),
        (BLOCKS + "MULTX\n12*2 /\nEDIT\nEQUALS\nMULTX 1 /\n/", "MULTX"),
        (BLOCKS + "SCHEDULE\nMULTX  from the history match\n12*2 /", "MULTX"),
        (BLOCKS + "MULTZ-\n12*0.5 /", "MULTZ-"),
        (BLOCKS + "EQUALS\nMULTX 0 1 1 1 2 1 3 /\n/", "MULTX"),
        (BLOCKS + "EDIT\nMULTIPLY\nTRANZ 0.1 /\n/", "TRANZ"),
        (BLOCKS + "EDIT\nMULTIPLY\nPERMX 0.1 /\n/", "section EDIT"),
        (BLOCKS + "SCHEDULE\nMULTFLT\n'F' 0 /\n/", "MULTFLT"),
        (BLOCKS + "FAULTS\n'F' 1 1 1 2 1 3 X /\n/", "FAULTS"),
        (BLOCKS + "NNC\n1 1 1 2 2 3 5 /\n/", "NNC"),
        (BLOCKS + "PERMXY\n12*1 /", "PERMXY"),
        (BLOCKS + "EQUALREG\nPERMX 1 2 /\n/", "EQUALREG"),
        (BLOCKS + "NEWTHING\n3 /", "NEWTHING: this keyword is unknown"),
        (BLOCKS + "NEWTHING\nACTNUM\n12*0 /", "NEWTHING: .* before ACTNUM"),
        (BLOCKS + "PINCH\n4 /\nACTNUM\n4*1 4*0 4*1 /", "PINCH"),
        (BLOCKS + "EQUALS\nPERMY 1 1 1 1 1 1 1 /\n/", "PERMY: 11 active cell"),
        (BLOCKS + "EQUALS\nPERMX 1 1 3 1 1 1 1 /\n/", "does not lie in the grid"),
        (BLOCKS + "EQUALS\nPERMX 1 / PERMY 2 /\n/", "PERMY follows a /"),
        (BLOCKS + "MULTIPLY\nPERMZ 2 /\n/", "PERMZ has no values yet"),
        (BLOCKS + "INCLUDE\n'a.DATA' /", "INCLUDE a.DATA: .* cycle"),
        (BLOCKS + "INCLUDE\n'b.inc' /", "INCLUDE b.inc: .*No such file"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_would_change_the_flow_is_refused_by_name(text, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / "a.DATA", HEAD + PERMX + text)


ROCKS = {1: {"permeability": 400}, 2: {"permeability": 20}, 3: {"permeability": 100}}


@pytest.mark.parametrize(
    ("rest", "keywords"),
    [
        ("SATNUM\n4*1 4*2 4*3 /\n", None),
        ("FACIES\n4*1 4*2 4*3 /\nFIPNUM\n12*1 /\n", ["facies"]),
        ("LITHO\n4*1 4*2 4*3 /\nPERMX\n12*7 /\n", ["LITHO"]),
        ("PERMX\n12*7 /\nPROPS\nROCK\n1 2 /\nREGIONS\nPVTNUM\n12*1 /\nSATNUM\n4*1 4*2 4*3 /\nSOLUTION\n", ["SATNUM"]),
        (
            "BOX\n1 1 1 1 1 1 /\nREGIONS\nEQUALS\nFIPNUM 2 /\nFIPNUM 1 1 2 1 2 1 1 /\nFIPNUM 3 1 2 1 2 3 3 /\n/\n"
            "COPY\nFIPNUM SATNUM 1 2 1 2 1 3 /\n/\n",
            ["SATNUM"],
        ),
        ("REGIONS\nBOX\n1 2 1 2 2 3 /\nSATNUM\n4*2 4*3 /\nENDBOX\n", ["SATNUM"]),
    ],
)
def test_region_numbers_name_the_materials(rest, keywords, tmp_path):
    keys = {"keywords": keywords} if keywords else {}
    problem = load_grid(tmp_path / "a.DATA", HEAD + BLOCKS + rest, ROCKS, **keys)
    assert field(problem)[2].reshape(3, 4).tolist() == [[400] * 4, [20] * 4, [100] * 4]
    assert lines(problem) == LINES
    assert ("PERMX is not used" in str(problem.notices)) == ("PERMX" in rest)


def test_region_numbers_on_leaning_pillars_and_with_inactive_cells(tmp_path):
    deck = corner_point(lean=100) + "ACTNUM\n0 11*1 /\nSATNUM\n0 3*3 4*1 3*2 3 /\n"
    problem = load_grid(tmp_path / "a.GRDECL", deck, ROCKS, keywords=["SATNUM"])
    assert materials(problem) == pytest.approx({"1": 4 * 150, "2": 3 * 250, "3": 3 * 100 + 250})
    mesh = problem.domain.mesh
    assert problem.permeability[mesh.region, 0, 0] @ mesh.volumes == pytest.approx(400 * 600 + 20 * 750 + 100 * 550)


@pytest.mark.parametrize(
    ("rest", "keywords", "cause"),
    [
        ("SATNUM\n12*1 /\n", ["SATNUMS"], "the nearest is 'SATNUM'"),
        ("SATNUM\n12*1 /\nFIPNUM\n12*1 /\n", None, "choose among its regions FIPNUM, SATNUM"),
        ("FACIES\n11*1 1* /\n", ["FACIES"], "1 active cell"),
        ("SATNUM\n12*1 /\n" + PERMX, None, "under 'keywords'"),
    ],
)
def test_regions_that_are_refused(rest, keywords, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / "a.DATA", HEAD + BLOCKS + rest, ROCKS, **({"keywords": keywords} if keywords else {}))
