"""Files of cell-wise permeability."""

import numpy as np
import pandas as pd
import pytest
from reading import field, lines, load_grid

import aug_firedrake as af


def grid_values(path, **keys):
    grid = {"cells": [3, 2], "size": [3, 2], "permeability": path} | keys
    return np.einsum("nii->ni", af.load_problem({"grid": grid}).permeability)


VALUES = [1.5, 2, 2, 40, 0.005, 6]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("k.csv", b"1.5,2,2\n40,5e-3,6\n"),
        ("k.csv", b"k\r\n1.5\r\n2\r\n2\r\n40\r\n0.005\r\n6\r\n\r\n"),
        ("k.csv", "\ufeffDurchlässigkeit;;\n;;\n1,5;2;2\n40;0,005;6\n".encode()),
        ("k.csv", '"1.5"\t2\t2\n40\t0.005\t6\n'.encode("utf-16")),
        ("k.csv", "perméabilité\n1,5\n2\n2\n40\n0,005\n6\n".encode("cp1252")),
        ("k.csv", b"i,j,k (mD)\n1,1,1.5\n2,1,2\n3,1,2\n1,2,40\n2,2,0.005\n3,2,6\n"),
        ("k.csv", b'"1.5","2","2"\n"40","0.005","6"\n'),
        ("k.csv", b"Core samples\nkx,ky\nmD,mD\n1.5,1.5\n2,2\n2,2\n40,40\n.005,.005\n6,6\n"),
        ("k.txt", b"# comment\n 1.5  2 2\n 40 .005 6"),
        ("k.dat", b"1.5 2 2 40\n5D-3 6\n"),
        ("k.dat", b"permeability in mD\n1.5, 2*2, 40,\n.005, 6\n"),
        ("k.dat", b"realisation 1\n1\nperm\n1.5\n2\n2\n40\n.005\n6\n"),
        ("k.txt", b"1.5,2,2,40\n.005,6\n"),
        ("k.INC", b"-- a/b\nNOECHO\nPORO\n6*0.2 /\nPERMX -- mD\n1.5 2*2\n4D1 .005 6/ ignored\n"),
    ],
)
def test_grid_files(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert grid_values(tmp_path / name).T.tolist() == [VALUES, VALUES]


def test_grid_components_and_order(tmp_path):
    (tmp_path / "k.inc").write_text("PERMZ\n6*3/\nPERMX\n6*1/\nPERMY\n6*2/\n")
    assert grid_values(tmp_path / "k.inc")[0].tolist() == [1, 2]
    assert grid_values(tmp_path / "k.inc", keywords=["PERMX", "PERMZ"])[0].tolist() == [1, 3]
    (tmp_path / "k.csv").write_text("ky,kx\n" + "2,1\n" * 6)
    assert grid_values(tmp_path / "k.csv")[0].tolist() == [1, 2]
    np.save(tmp_path / "k.npy", np.asfortranarray(np.arange(1, 25).reshape(4, 2, 3)))
    problem = af.load_problem({"grid": {"cells": [3, 2, 4], "size": [3, 2, 4], "permeability": tmp_path / "k.npy"}})
    mesh = problem.domain.mesh
    assert (problem.alpha[mesh.region] == 1 + mesh.corners.mean(axis=1).astype(int) @ [1, 3, 6]).all()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("k.csv", "1,2,3\n4,5\n", "truncated"),
        ("k.csv", "1,2\n3,4\n5,6\n", "rows of 3 values along x"),
        ("k.csv", ",0,1\n0,1,2\n1,3,4\n2,5,6\n", "3 rows of 2"),
        ("k.csv", "1,,3\n4,5,6\n", "missing"),
        ("k.csv", "1,2,3\n4,nan,6\n", "not finite"),
        ("k.csv", "1,2,3\n4,-1,6\n", "number 5"),
        ("k.csv", "1,5\n" * 6, "decimal comma"),
        ("k.csv", "1;2;1,234\n4;5;6\n", "thousands"),
        ("k.csv", "kx,ky\n" + "1.5,\n" * 6, "has 2 columns"),
        ("k.csv", "NA,2,3\n4,5,6\n", "'NA' is not a number"),
        ("k.csv", "a,b\n" + "1,2\n" * 6, "cannot tell"),
        ("k.csv", "x,y,k\n" + "".join(f"{x},{y},1\n" for x in range(3) for y in range(2)), "out of order"),
        ("k.inc", "PERMX\n5*1 /", "found 5 values"),
        ("k.inc", "PERMX\n99999999999999*1 /", "the grid has 6"),
        ("k.inc", "PERMX\n6*1", "truncated"),
        ("k.inc", "PERMX\n6*1 /\nMULTX\n6*2 /", "MULTX"),
        ("k.csv", "k,dz\n" + "1,2\n" * 5 + "1,3\n", "'dz' is not supported"),
        ("k.dat", "1 2\n3 4\n5 6\n", "rows of 3 values along x"),
        ("k.dat", "1 2 3 4\n5\n", "found 5 values"),
        ("k.gslib", "t\n1\nk\n" + "1\n" * 12, "2 realisations"),
        ("k.gslib", "t\n1\nlnK\n" + "1\n" * 6, "logarithms"),
        ("k.gslib", "t\n1 2 3 1\nk\n" + "1\n" * 6, "line 2 gives"),
        ("k.asc", "ncols 2\nnrows 3\n", "ncols"),
        ("k.asc", "north: 2\nsouth: 0\n1 2 3\n4 5 6\n", "GRASS"),
        ("k.npy", "\x93NUMPY", "truncated"),
    ],
)
def test_bad_grid_files(name, content, cause, tmp_path):
    (tmp_path / name).write_text(content, encoding="latin1")
    with pytest.raises(af.InputError, match=f"grid: permeability: .*{name}.*{cause}"):
        grid_values(tmp_path / name)


RASTER = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 0.5\nNODATA_value 9999\n1.5 2 9999\n4 5 6\n"


@pytest.mark.parametrize(
    "content",
    [
        RASTER,
        RASTER.upper().replace(".", ",").replace("9999\n4", "9999 4\n"),
        RASTER.replace("xllcorner 100", "xllcenter 100.25").replace("cellsize 0.5", "dx 0.5\ndy 0.5"),
        RASTER.replace("NODATA_value 9999\n", "").replace("9999", "-9999"),
        RASTER.replace("9999", "nan"),
        RASTER.replace("value 9999", "value -3.4028234663852886e+38").replace("9999", "-3.402823e+38"),
    ],
)
def test_a_raster_starts_in_the_north(content, tmp_path):
    problem = load_grid(tmp_path / "k.txt", content)
    assert field(problem)[0].tolist() == [[4, 5, 6], [1.5, 2, 0]]
    assert lines(problem) == [[100, 100.5, 101, 101.5], [200, 200.5, 201]]


def test_a_raster_in_degrees_is_refused(tmp_path):
    (tmp_path / "k.prj").write_text('GEOGCS["GCS_WGS_1984"]')
    with pytest.raises(af.InputError, match="degrees"):
        load_grid(tmp_path / "k.asc", RASTER)


def test_gslib_gives_the_grid_and_several_variables(tmp_path):
    rows = "".join(f"0.2 {k} {2 * k}\n" for k in range(1, 7))
    content = f"SGSIM realisations\n3  3 2 1  10.5 21 0.5  1 2 1  1\nporosity\nkx\nky\n{rows}"
    problem = load_grid(tmp_path / "k.out", content)
    assert lines(problem) == [[10, 11, 12, 13], [20, 22, 24]]
    assert field(problem).tolist() == [[[1, 2, 3], [4, 5, 6]], [[2, 4, 6], [8, 10, 12]]]
    assert (field(load_grid(tmp_path / "k.out", keywords=["Porosity"])) == 0.2).all()


def test_facies_name_materials(tmp_path):
    materials = {1: {"permeability": [5, 7]}, "all": {"permeability": 1}}
    problem = load_grid(tmp_path / "k.sgems", "ti (2x2x1)\n1\nfacies\n0\n1\n2\n-9966699\n", materials, spacing=1)
    assert field(problem).tolist() == [[[1, 5], [1, 0]], [[1, 7], [1, 0]]]


def test_three_blocks(tmp_path):
    values = np.arange(1, 37).reshape(3, 3, 2, 2)
    np.savetxt(tmp_path / "k.dat", values.reshape(-1, 6), delimiter="\t  ", newline="\t\n")
    assert (field(load_grid(tmp_path / "k.dat", cells=[2, 2, 3], spacing=1)) == values).all()


def test_coordinates_must_be_spaced_like_the_grid(tmp_path):
    content = "x (m),k\n0.5,1\n2,2\n5,3\n"
    assert lines(load_grid(tmp_path / "k.csv", content, spacing=[[1, 2, 4], [1]]))[0] == [0, 1, 3, 7]
    with pytest.raises(af.InputError, match="column x"):
        load_grid(tmp_path / "k.csv", cells=[3, 1], size=[7, 1])


MAP = np.array([[1.5, 2, 3], [40, 50, 6]])


@pytest.mark.parametrize(
    "text",
    [
        "INTERNAL FACTOR 0.5 IPRN 0\n3 4 6\n80 100 12\n",
        "# hk\n  K\n  internal  iprn 1  factor 5D-1\n3 4 6 80\n100 12\n",
        "\x1b[1;32mINTERNAL\x1b[0m FACTOR \x1b[31m0.5\x1b[0m\n3 4 6\n80 100 12\n",
        "INTERNAL\n1.5,2,3\n40,50,6\n",
        "INTERNAL  0.5 (FREE)  -1  #hk layer 1\n3 4 6\n80 100 12\n",
        "INTERNAL  0 (3E15.6)  -1\n1.5 2 3\n40 50 6\n",
        "        11       0.5(3I3)                       -1\n  3  4  6\n 80100 12\n",
        "        11       0.5(3(1X,F4.0))                -1\n   3.   4.   6.\n  80. 100.  12.\n",
        "        11       1.0(3F4.1)                     -1\n  15  20  3.\n 40050.0  60\n",
    ],
)
def test_modflow_scales_its_array_and_starts_in_the_north(text, tmp_path):
    problem = load_grid(tmp_path / "hk.ref", text, cells=[3, 2], spacing=1)
    assert field(problem)[0].tolist() == MAP[::-1].tolist()
    assert "first row lies at ymax" in str(problem.notices)


@pytest.mark.parametrize(
    "title", ["Factor 2 analysis", "Constant 5 m spacing", "Internal 2019 report", "multiplier 1e-4"]
)
def test_a_title_is_no_control_line(title, tmp_path):
    problem = load_grid(tmp_path / "k.txt", f"{title}\n1.5 2 3\n40 50 6\n", cells=[3, 2], spacing=1)
    assert field(problem)[0].tolist() == MAP.tolist()
    assert ("not scaled" in str(problem.notices)) == ("Constant" not in title)


def test_modflow_has_a_control_line_for_each_layer(tmp_path):
    text = "K LAYERED\nCONSTANT 7\nINTERNAL FACTOR 2\n1.5 2 3\n40 50 6\n"
    found = field(load_grid(tmp_path / "k.txt", text, cells=[3, 2, 2], spacing=1, first_row="ymin"))[0]
    assert found.tolist() == [(2 * MAP).tolist(), [[7] * 3] * 2]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "BEGIN GRIDDATA\nK\nCONSTANT 1\nEND GRIDDATA\n"),
        ("a.lpf", "1 2 3\n4 5 6\n"),
        ("a.txt", "53 -1E+30 0\n0\nCONSTANT 1 #hk\n"),
        ("a.txt", "OPEN/CLOSE 'hk.txt' FACTOR 2\n"),
        ("a.txt", "CONSTANT 1\nCONSTANT 2\n"),
        ("a.txt", "INTERNAL FACTOR two\n1 2 3\n4 5 6\n"),
    ],
)
def test_more_of_modflow_than_an_array_is_refused_by_name(name, text, tmp_path):
    with pytest.raises(af.InputError, match="MODFLOW"):
        load_grid(tmp_path / name, text, cells=[3, 2], spacing=1)


@pytest.mark.parametrize("name", ["k.csv", "k.txt"])
@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}, {"index_label": "row"}])
def test_what_pandas_writes(name, sep, options, tmp_path):
    for table in (pd.DataFrame(MAP), pd.DataFrame(MAP, columns=list("abc")), pd.Series(MAP.ravel())):
        if sep == " " and not options and "a" in table:
            continue  # Blanks hide that the first column has no name.
        table.to_csv(tmp_path / name, sep=sep, **options)
        assert field(load_grid(tmp_path / name, cells=[3, 2], spacing=1)).tolist() == [MAP.tolist()] * 2


def test_the_first_row_is_placed_by_a_key_or_by_labels_or_with_a_notice(tmp_path):
    path, keys = tmp_path / "k.csv", {"cells": [3, 2], "spacing": 1}
    assert "first row lies at ymin" in load_grid(path, "1.5,2,3\n40,50,6\n", **keys).notices[0]
    problem = load_grid(path, first_row="ymax", **keys)
    assert field(problem)[0].tolist() == MAP[::-1].tolist()
    assert "first row" not in str(problem.notices)
    pd.DataFrame(MAP, index=[1.5, 0.5], columns=[0.5, 1.5, 2.5]).to_csv(path)
    assert field(load_grid(path, **keys))[0].tolist() == MAP[::-1].tolist()
    with pytest.raises(af.InputError, match=r"first_row: .* at ymax"):
        load_grid(path, first_row="ymin", **keys)


@pytest.mark.parametrize(
    "header",
    [
        "title\ngrid\n3 2\n10 20\n1 2\n1\nk\n",
        "# remark\n# another\ngrid\n3 2 1\n10 20 0\n1 2 1\n1\nk\n",
        "# written by GslibIO.jl\n3 2 1\n10.0 20.0 0.0\n1.0 2.0 1.0\nk\n",
        "title\n1, 3, 2, 1, 10.5, 21, 0, 1, 2, 1   nvar, grid\nk\n",
    ],
)
def test_gslibs_headers(header, tmp_path):
    problem = load_grid(tmp_path / "k.dat", header + "1.5\n2\n3\n40\n50\n6\n")
    assert (lines(problem), field(problem)[0].tolist()) == ([[10, 11, 12, 13], [20, 22, 24]], MAP.tolist())
