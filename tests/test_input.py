"""Formulas, grid files, files as people save them, and bad input."""

import numpy as np
import pytest
from helpers import DATA

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.problem.formula import Formula


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("2^3^2 / 2*x", 512),
        ("x - y - 1 - 2", -4),
        ("where(1 < x < 3 and y > 5, 1, 7)", 7),
        ("atan2(0, -x) + min(x, y)", np.pi + 2),
        ("+".join(["x"] * 900), 1800),
    ],
    ids=lambda value: str(value)[:20],
)
def test_formula_values(text, value):
    assert Formula(text, 2)(np.array([[2.0, 3.0]]))[0] == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "sin(x)*cos(y) + tan(x*y) - exp(-x)/y",
        "asin(x) + acos(y) + atan(x) + atan2(y, x) + x^y",
        "sinh(x)*cosh(y)*tanh(x) + log(x) + log10(y) + sqrt(hypot(x, y))",
        "abs(x - y) + max(x, y^2) + min(x, y) + mod(5*x, y) + where(x < 0, sqrt(-x), x*y) + (x - 1)^2",
    ],
)
def test_formula_gradients_against_differences(text):
    formula, x = Formula(text, 2), np.array([[0.3, 0.7]])
    with np.errstate(invalid="ignore"):
        differences = (formula(x + 1e-6 * np.eye(2)) - formula(x - 1e-6 * np.eye(2))) / 2e-6
        assert formula.gradient(x)[0] == pytest.approx(differences, rel=1e-7)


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
        ("k.csv", "1,2,3\n4,0,6\n", "number 5"),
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


GOOD = f"""\
mesh: {DATA}/meshes/triangles_4.1.msh
materials:
  sand: {{permeability: 1e-3}}
  clay: {{permeability: 2, source: "x"}}
boundaries:
  inlet: {{pressure: 1}}
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_problem_files_as_people_save_them(encoding, tmp_path):
    (tmp_path / "clean.yaml").write_text(GOOD)
    text = "# Größe\n" + GOOD.replace("  ", "\t").replace(": 2", ":\u00a02.0").replace("1e-3", "'0.001'")
    (tmp_path / "saved.yaml").write_text(text, encoding=encoding, newline="\r\n")
    clean, saved = (af.load_problem(tmp_path / name) for name in ("clean.yaml", "saved.yaml"))
    assert clean.fingerprint == saved.fingerprint
    assert sorted(saved.alpha) == [1e-3, 2]


MESH_LINE = GOOD.splitlines()[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("materials", "materails", ["unknown key 'materails'", "nearest is 'materials'"]),
        ("sand", "snad", ["materials", "nearest is 'sand'", "clay"]),
        ("inlet", "inlte", ["boundaries", "nearest is 'inlet'", "xmin"]),
        ("inlet", "contact", ["interior interface"]),
        ("permeability: 2, ", "", ["clay", "no permeability"]),
        ("  sand: {permeability: 1e-3}\n", "", ["no permeability for 'sand'"]),
        ("sand", "rock", ["'rock' and 'clay' share cells"]),
        ("1e-3", "[[1, 2], [2, 1]]", ["sand: permeability", "positive definite"]),
        ("1e-3", "[[1, 0.5], [0, 1]]", ["sand: permeability", "symmetric"]),
        ("1e-3", "[1, 2, 3]", ["sand: permeability", "list of 2"]),
        ("1e-3", "-1", ["sand: permeability", "positive"]),
        ("1e-3", ".inf", ["sand: permeability", "not finite"]),
        ("1e-3", "'1,5'", ["sand: permeability", "comma"]),
        ("pressure: 1", "pressure: 1, flux: 0", ["inlet", "two conditions"]),
        ("pressure: 1}", "pressure: 1}\n  xmin: {flux: 0}", ["two conditions", "'inlet' and 'xmin'"]),
        ("pressure: 1}", "pressure: 1}\n  inlet: {flux: 0}", ["line 7", "'inlet' is given twice"]),
        ("pressure: 1", "flux: 1", ["no pressure condition", "unbalanced"]),
        ("pressure: 1", "pressure: 1/y", ["inlet: pressure", "not finite"]),
        ("pressure: 1}\n", "pressure: 1", ["truncated"]),
        ('"x"', '"log(x - 5)"', ["clay: source", "not finite"]),
        ('"x"', '"z"', ["clay: source", "unknown variable 'z'"]),
        ('"x"', "\"open('f')\"", ["unknown function 'open'"]),
        ('"x"', '"x.real"', ["a formula holds only"]),
        ('"x"', '"9^9^9^9"', ["not finite"]),
        ('"x"', '"' + "x+" * 6000 + '1"', ["limit is 10000"]),
        ('"x"', '"' + "sin(" * 300 + "x" + ")" * 300 + '"', ["nested deeper"]),
        ('"x"', '"' + "-" * 5000 + 'x"', ["nested deeper"]),
        ("boundaries", "probes: [[2.01, 0.5]]\nboundaries", ["probes", "outside"]),
        ("boundaries", "adapt: {bulk: 2}\nboundaries", ["adapt: bulk", "(0, 1]"]),
        ("boundaries", "method: augh\nboundaries", ["nearest is 'aug-h'"]),
        ("4.1.msh", "9.msh", ["mesh", "9.msh", "No such file"]),
        (MESH_LINE, "mesh: {points: [[0,0],[1,1],[2,2]], cells: [[0,1,2]]}", ["degenerate"]),
        (MESH_LINE, "mesh: {points: [[0,0],[1,0],[0,1],[1,1]], cells: [[0,1,2],[0,1,3]]}", ["overlap"]),
        (MESH_LINE, "grid: {cells: [1e6, 1e6], size: [1, 1], permeability: 1}", ["grid: cells", "limit"]),
        (MESH_LINE, "geometry: [polygon: [[0,0],[1,1],[1,0],[0,1]]]", ["shape 1: polygon", "crosses"]),
        (MESH_LINE, "geometry: {max_h: 1e-6, shapes: [circle: {center: [0,0], radius: 1}]}", ["max_h", "limit"]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_gets_status_2_and_one_message(old, new, words, tmp_path, capsys):
    (tmp_path / "bad.yaml").write_text(GOOD.replace(old, new))
    assert main(["solve", str(tmp_path / "bad.yaml"), "--out", str(tmp_path / "out")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in ["bad.yaml", *words]), message
    assert not (tmp_path / "out").exists()


def test_upscaling_refuses_a_domain_that_is_no_box():
    geometry = [{"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}]
    with pytest.raises(af.InputError, match="needs a box"):
        af.upscale({"geometry": geometry, "materials": {"all": {"permeability": 1}}})
