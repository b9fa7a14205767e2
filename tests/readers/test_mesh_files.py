"""Mesh files. Two blocks in series have a known flux whatever their cells."""

import meshio
import numpy as np
import pytest
from helpers import BLOCKS, DATA, DROP, series
from netgen import occ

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
