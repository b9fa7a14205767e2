"""Abaqus input files."""

import pytest
from reading import boundaries, load_mesh, materials

import aug_firedrake as af
from aug_firedrake.readers.yaml_file import referenced_files

NODES = "10, 0., 0.\n20, 1., 0.\n30, 3., 0.\n40, 0., 1.\n50, 1., 1.\n60, 3., 1.\n"
FLAT = f"""\
*Heading
** a remark
*Solid Section, elset=right, material=clay
,
*Node
{NODES}*Element, type=CPE4P
1, 10, 20,
50, 40
*ELEMENT, TYPE=CPE3,
 ELSET=lower
3, 20, 30, 60
*Element, type=DC2D3, elset="upper half"
5, 20, 60, 50
*Element, type=SPRINGA, elset=spring
6, 10, 60
*Elset, elset=right
LOWER, "upper half"
*Elset, elset=rock, generate
1, 3, 2
*Elset, elset=rock
5,
*Nset, nset=top
40, 50, 60
*Surface, type=ELEMENT, name=inlet
1, S4
*Surface, name=free
right
"""
CUBE = """\
*Part, name=cube
*Node
1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 1, 0\n4, 0, 1, 0\n5, 0, 0, 1\n6, 1, 0, 1\n7, 1, 1, 1\n8, 0, 1, 1
*Element, type=C3D8RP, elset=body
1, 1, 2, 3, 4, 5, 6, 7, 8
*Surface, name=east
body, S4
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=cube
*End Instance
*Instance, name=B, part=cube
1., 0., 0.
1.5, 0.5, 0., 1.5, 0.5, 1., 90.
*End Instance
*Elset, elset=second, instance=B
1
*Surface, name=west
B.1, S5
*Tie, name=contact
A.east, west
*End Assembly
"""


def test_sets_and_surfaces(tmp_path):
    problem = load_mesh(tmp_path / "a.inp", FLAT)
    assert materials(problem) == {"lower": 1, "upper half": 1, "right": 2, "rock": 3, "clay": 2}
    assert boundaries(problem) == {"top": [3, 1.5, 1], "inlet": [1, 0, 0.5], "free": [5, 2.2, 0.5]}


def test_elements_may_be_numbered_in_any_order(tmp_path):
    text = FLAT.replace("3, 20, 30, 60", "7, 20, 30, 60").replace("1, 3, 2", "1, 7, 6").replace("=right, m", "=rock, m")
    assert materials(load_mesh(tmp_path / "a.inp", text)).items() >= {"rock": 3, "clay": 3, "lower": 1}.items()


def test_instances_are_moved_turned_and_tied(tmp_path):
    problem = load_mesh(tmp_path / "a.inp", CUBE)
    assert materials(problem) == {"A": 1, "B": 1, "body": 2, "A.body": 1, "B.body": 1, "second": 1}
    assert (boundaries(problem)["B.east"], boundaries(problem)["west"]) == ([1, 1.5, 1, 0.5], None)
    loose = load_mesh(tmp_path / "a.inp", CUBE.replace("*Tie, name=contact\nA.east, west\n", ""))
    assert [each.domain.region_part.max() for each in (problem, loose)] == [0, 1]
    assert any("no flow crosses" in notice for notice in loose.notices)


def test_includes(tmp_path):
    (tmp_path / "nodes.txt").write_text(NODES)
    (tmp_path / "p.yaml").write_text("mesh: a.inp")
    for card in ("*Node\n*Include, input=nodes.txt\n", "*Node, input=nodes.txt\n"):
        assert materials(load_mesh(tmp_path / "a.inp", FLAT.replace("*Node\n" + NODES, card)))["rock"] == 3
        assert [path.name for path in referenced_files(tmp_path / "p.yaml")] == ["a.inp", "nodes.txt"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLAT.replace("CPE4P", "CAX4P"), "axisymmetric elements of type CAX4P"),
        (FLAT.replace("CPE4P", "COH2D4"), "COH2D4"),
        (FLAT.replace("50, 40", "50"), "need a number and 4 nodes"),
        (FLAT.replace("50, 40", "50, 41"), "node 41 is not defined"),
        (FLAT.replace("LOWER", "middle"), "the set middle"),
        (FLAT.replace("*Node", "*Node, system=C"), "SYSTEM"),
        (FLAT + "*Ngen\n10, 30, 5\n", "NGEN"),
        (FLAT + "*Equation\n2\n", "EQUATION"),
        (FLAT + "*Solid Section, elset=lower, material=sand\n2.5\n", "thickness"),
        (FLAT + "*Elset, elset=many, generate\n1, 999999999\n", "limit"),
        (FLAT + "*Include, input=a.inp\n", "cycle"),
        (CUBE.replace("B.1, S5", "B.1, S3"), "TIE"),
        (CUBE[: CUBE.index("*End Part")], "truncated"),
    ],
    ids=lambda value: value[-16:],
)
def test_refusals(text, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load_mesh(tmp_path / "a.inp", text)
