"""The files of Triangle and TetGen."""

import pytest
from reading import boundaries, load_mesh, materials

import aug_firedrake as af
from aug_firedrake.readers.yaml_file import referenced_files

NODE = "# a remark\n6 2 0 1\n1 0 0 5\n2 1 0 1\n3 3 0 6\n4 0 1 5\n5 1 1 1\n6 3 1 6 # the last\n"
ELE = "4 3 1\n1 1 2 5 4\n2 1 5 4 4\n3 2 3 6 7\n4 2 6 5 7\n"
EDGE = "3 1\n1 1 4 5\n2 2 5 0\n3 3 6 6\n"


@pytest.mark.parametrize("markers", [{"a.1.edge": EDGE}, {"a.1.poly": f"0 2 0 1\n{EDGE}0\n"}, {}], ids=str)
def test_triangle(markers, tmp_path):
    files = {"a.1.node": NODE, "a.1.ele": ELE} | markers
    for name, text in (files | {"p.yaml": "mesh: a.1.node"}).items():
        (tmp_path / name).write_text(text)
    problem = load_mesh(tmp_path / "a.1.ele")
    assert (materials(problem), boundaries(problem)) == ({"4": 1, "7": 2}, {"5": [1, 0, 0.5], "6": [1, 3, 0.5]})
    assert any("4 boundary facet(s)" in notice for notice in problem.notices) == (not markers)
    assert [path.name for path in referenced_files(tmp_path / "p.yaml")] == list(files)


def test_tetgen_counting_from_zero(tmp_path):
    (tmp_path / "a.ele").write_text("1 4 1\n0 0 1 2 3 -2\n")
    (tmp_path / "a.face").write_text("2 1\n0 0 1 2 8 0 -1\n1 0 1 3 0 0 -1\n")
    problem = load_mesh(tmp_path / "a.node", "4 3 0 0\n0 0 0 0\n1 3 0 0\n2 0 3 0\n3 0 0 2\n")
    assert (materials(problem), boundaries(problem)) == ({"-2": 3}, {"8": [4.5, 1, 1, 0]})
    (tmp_path / "a.ele").write_text("2 4 1\n0 0 1 2 3 -2\n")
    with pytest.raises(af.InputError, match=r"a\.ele: the file is truncated"):
        load_mesh(tmp_path / "a.node")
