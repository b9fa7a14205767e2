"""Mesh files. Two blocks in series have a known flux whatever their cells."""

import meshio
import numpy as np
import pytest
from helpers import BLOCKS, DATA, DROP, series
from reading import along_x, boundaries, load_mesh, materials

import aug_firedrake as af

MESHES = sorted((DATA / "meshes").glob("*.msh"))


@pytest.mark.parametrize("path", MESHES, ids=lambda path: path.name)
def test_gmsh(path):
    summary = series(path)
    assert summary["boundary_flux"]["inlet"] == pytest.approx(-0.75)
    assert summary["boundary_flux"]["ends"] == pytest.approx(0, abs=1e-12)
    assert any("split" in notice for notice in summary["notices"]) == ("triangles" not in path.name)
    assert any("straightened" in notice for notice in summary["notices"]) == ("second" in path.name)


@pytest.mark.parametrize("name", ["triangles_2.2.msh", "triangles_4.1.msh"])
def test_gmsh_from_windows(name, tmp_path):
    (tmp_path / name).write_bytes(b"\xef\xbb\xbf" + (DATA / "meshes" / name).read_bytes().replace(b"\n", b"\r\n"))
    series(tmp_path / name)


@pytest.mark.parametrize("path", MESHES, ids=lambda path: path.name)
def test_truncated_files_are_refused(path, tmp_path):
    data = path.read_bytes()
    hole = data.index(b"$EndElements") - 60
    for damaged in (
        *(data[:size] for size in range(0, len(data) - 2, len(data) // 23)),
        data[:hole] + data[hole + 48 :],
    ):
        (tmp_path / "cut.msh").write_bytes(damaged)
        with pytest.raises(af.InputError, match=r"cut\.msh.*truncated"):
            af.load_problem({"mesh": tmp_path / "cut.msh", "materials": BLOCKS})


@pytest.mark.parametrize("dim", [2, 3])
def test_netgen(dim, tmp_path):
    from netgen import occ

    blocks = [
        occ.MoveTo(x, 0).Rectangle(1, 1).Face() if dim == 2 else occ.Box((x, 0, 0), (x + 1, 1, 1)) for x in (0, 1)
    ]
    for block, name in zip(blocks, ("sand", "clay"), strict=True):
        (block.faces if dim == 2 else block.solids).name = name
    (blocks[0].edges if dim == 2 else blocks[0].faces).Min(occ.X).name = "inlet"
    mesh = occ.OCCGeometry(occ.Glue(blocks), dim=dim).GenerateMesh(maxh=0.6)
    mesh.Save(str(tmp_path / "blocks.vol"))
    for source in (mesh, tmp_path / "blocks.vol"):
        series(source, boundaries={"inlet": {"pressure": 1}, "xmax": {"pressure": 0}})
    (tmp_path / "cut.vol").write_bytes((tmp_path / "blocks.vol").read_bytes()[:700])
    with pytest.raises(af.InputError, match="truncated"):
        af.load_problem({"mesh": tmp_path / "cut.vol"})


@pytest.mark.parametrize(("name", "key"), [("a.vtu", "material"), ("a.mesh", "medit:ref"), ("a.xdmf", "name_to_read")])
def test_meshio_formats_with_unused_nodes_and_either_orientation(name, key, tmp_path):
    raw = af.load_problem({"grid": {"cells": [2, 1], "size": [2, 1], "permeability": 1}}).domain.mesh
    points = np.pad([[9, 9], *raw.points], [(0, 0), (0, 1)])
    meshio.Mesh(points, [("triangle", raw.cells + 1)], cell_data={key: [raw.region + 1]}).write(tmp_path / name)
    series(tmp_path / name, {1: {"permeability": 1}, "all": {"permeability": 3}}, DROP)


def test_netgen_boundary_numbers_in_2d(tmp_path):
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (3, 1), bcs=(7, 1, 7, 2))
    mesh = geometry.GenerateMesh(maxh=1)
    assert boundaries(load_mesh(mesh)) == {"7": [6, 1.5, 0.5], "1": [1, 3, 0.5], "2": [1, 0, 0.5]}
    mesh.Save(str(tmp_path / "a.vol"))
    assert any("drops the numbers" in notice for notice in load_mesh(tmp_path / "a.vol").notices)


@pytest.mark.parametrize("path", sorted((DATA / "meshes/views").glob("*.msh")), ids=lambda path: path.name)
def test_gmsh_views_are_cell_arrays(path):
    assert along_x(load_mesh(path, permeability={"cell_data": "k"})) == [1.5, 10]


def test_med_groups_and_fields():
    problem = load_mesh(DATA / "meshes/blocks.med", permeability={"cell_data": "k"})
    assert materials(problem).items() >= {"sand": 1, "argile é": 2, "rock": 3}.items()
    assert boundaries(problem).items() >= {"inlet": [1, 0, 0.5], "outlet": [1, 3, 0.5]}.items()
    assert along_x(problem) == [1.5, 10]


def test_a_librarys_warning_becomes_a_notice(tmp_path):
    text = "MeshVersionFormatted 2\nDimension 2\nVertices\n3\n0 0 0\n1 0 0\n0 1 0\nTriangles\n1\n1 2 3 1\n"
    problem = load_mesh(tmp_path / "a.mesh", text + "RequiredVertices\n1\n1\nEnd\n")
    assert any("meshio" in notice and "RequiredVertices" in notice for notice in problem.notices)
