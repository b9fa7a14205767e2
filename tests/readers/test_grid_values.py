"""Files of cell-wise permeability."""

import numpy as np
import pytest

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
        ("k.inc", "PERMX\n6*1 /\nMULTIPLY\nPERMX 2 /\n/", "MULTIPLY is not supported"),
        ("k.npy", "\x93NUMPY", "truncated"),
    ],
)
def test_bad_grid_files(name, content, cause, tmp_path):
    (tmp_path / name).write_text(content, encoding="latin1")
    with pytest.raises(af.InputError, match=f"grid: permeability: .*{name}.*{cause}"):
        grid_values(tmp_path / name)
