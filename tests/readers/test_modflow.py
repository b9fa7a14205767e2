"""MODFLOW's arrays. The values under each Fortran format are those that gfortran reads."""

import numpy as np
import pytest
from reading import field, load_grid

import aug_firedrake as af

MAP = np.array([[1.5, 2, 3], [40, 50, 6]])
ROWS = "1.5 2 3\n40 50 6\n"


def load(tmp_path, text, cells=(3, 2), **keys):
    return load_grid(tmp_path / "hk.ref", text, cells=list(cells), spacing=1, **keys)


@pytest.mark.parametrize(
    ("control", "factor"),
    [
        ("        151.1574E-05(FREE)                      -1", 1.1574e-5),
        ("        150.50000000(FREE)                      -1 hk", 0.5),
        ("        151.157400-5(FREE)", 1.1574e-5),
        ("        15   2.5D+01  (free)", 25),
        ("        15          (FREE)", 1),
        ("        151.1574E-05(*)", 1.1574e-5),
        ("15\t0.5\t(FREE)\t-1", 0.5),
        ("15, 0.5, '(FREE)', -1", 0.5),
        ("INTERNAL 1.1574E-05(FREE) -1", 1.1574e-5),
        ("INTERNAL FACTOR 0.5 (m/d)", 0.5),
    ],
)
def test_the_factor_of_a_control_line(control, factor, tmp_path):
    assert field(load(tmp_path, f"{control}\n{ROWS}"))[0] == pytest.approx(factor * MAP[::-1], rel=1e-14)


@pytest.mark.parametrize(
    ("form", "body"),
    [
        ("(1X,3F5.2)", "   150  200  300\n  4000 5000  600\n"),
        ("(3F5.2)", "150  200  300\n4000 5000 600\n"),
        ("(3(1X,F4.1))", "   15   20   30\n  400  500   60\n"),
        ("(2F4.1)", "  15  20\n  30\n 400 500\n  60\n"),
        ("(F4.1,2F2.0)", "  15 2 3\n 40050 6\n"),
        ("(F4.1/2F3.0)", "  15\n  2  3\n 400\n 50  6\n"),
        ("(2X,(F3.1))", "   15\n 20\n 30\n  400\n500\n 60\n"),
        ("(T3,F3.1,TR1,F3.1,T11,F3.1)", "   15  20  30\n  400 500  60\n"),
        ("(1P3E8.1)", " 1.5E+00    20.0     300\n 4.0E+01   5.0+1 6.0D+00\n"),
        ("(-1P,3F4.0)", ".15  .2  .3\n   4   5  .6\n"),
        ("(BZ,3F3.1)", " 15 2  3 \n4  5   60\n"),
        ("(3ES9.2E1)", "  1.50E+0  2.00E+0  3.00E+0\n  4.00E+1  5.00E+1  6.00E+0\n"),
        ("( 3 g 4.1 )", "  15  20  30\n 400 500  60\n"),
    ],
)
def test_a_fortran_format(form, body, tmp_path):
    problem = load(tmp_path, f"INTERNAL 1.0 {form} -1\n{body}", first_row="ymax")
    assert field(problem)[0].tolist() == MAP[::-1].tolist()
    assert "format" not in str(problem.notices)


@pytest.mark.parametrize(
    ("form", "body", "top", "notice"),
    [
        ("(3F5.1)", "   15        30\n  400  500   60\n", [1.5, 0, 3], r"1 value(s) are blank"),
        ("(3X,3F4.1)", "  1  15  20  30\n  2 400 500  60\n", [1.5, 2, 3], "passes over some text, first '1'"),
        ("(4F4.1)", "  15  20  30 400\n 500  60\n", [1.5, 2, 3], "rows run on"),
        ("(3E15.6)", ROWS, [1.5, 2, 3], "do not keep to the columns"),
    ],
)
def test_what_a_format_makes_of_odd_lines_gets_a_notice(form, body, top, notice, tmp_path):
    problem = load(tmp_path, f"INTERNAL 1.0 {form} -1\n{body}")
    assert field(problem)[0].tolist() == [[40, 50, 6], top]
    assert notice in " ".join(problem.notices)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"151.1574E-05(FREE)\n{ROWS}", "columns 1 to 10"),
        (f"INTERNAL 1 (3F5.2,A4) -1\n{ROWS}", "cannot read the Fortran format"),
        (f"        151.1574E-05(3A4)\n{ROWS}", "cannot read the Fortran format"),
        (f"INTERNAL 1 (3F5.2 -1\n{ROWS}", "cannot read the Fortran format"),
        ("INTERNAL 1 (3F5.2) -1\n  150  200  300\n", "not 2 row"),
        ("        15       1.0(3F5.2)\n", "another file"),
        (f"       -15       1.0(3F5.2)\n{ROWS}", "another file"),
    ],
)
def test_refusals(text, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load(tmp_path, text)


def test_constants_in_fixed_columns(tmp_path):
    assert field(load(tmp_path, "         01.1574E-05\n"))[0].tolist() == [[1.1574e-5] * 3] * 2
    top = "         0       7.0                           -1 #top\n"
    text = f"{top}        15       2.0(FREE)\n{ROWS}         0         9"
    assert field(load(tmp_path, text, [3, 2, 3]))[0].tolist() == [
        [[9] * 3] * 2,
        (2 * MAP[::-1]).tolist(),
        [[7] * 3] * 2,
    ]
    table = "         0       7.0\n         0       8.0\n"
    assert field(load(tmp_path, table, [2, 2]))[0].tolist() == [[0, 7], [0, 8]]


def test_the_first_layer_is_the_top_one(tmp_path):
    problem = load(tmp_path, f"INTERNAL\n{ROWS}7 7 7 7 7 7\n8 8 8 8 8 8\n", [3, 2, 3], window=[[0, 3], [0, 2], [0, 2]])
    assert field(problem)[0].tolist() == [[[7] * 3] * 2, MAP[::-1].tolist()]
    assert problem.domain.grid.lines[2].tolist() == [1, 2, 3]
    assert "first layer lies at zmax" in str(problem.notices)
