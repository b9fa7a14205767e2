"""Mesh files and geometry. Two blocks in series have a known flux whatever their cells."""

import meshio
import numpy as np
import pytest
from helpers import DATA, DROP
from netgen import occ

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.mesh.structured import grid_mesh

MESHES = sorted((DATA / "meshes").glob("*.msh"))
BLOCKS = {"sand": {"permeability": 1}, 2: {"permeability": 3}}
ENDS = {"inlet": {"pressure": 1}, 2: {"pressure": 0}}


def series(mesh, materials=BLOCKS, boundaries=ENDS):
    summary = af.solve({"mesh": mesh, "materials": materials, "boundaries": boundaries}, element="rt0").summary
    assert summary["boundary_flux"]["xmax"] == pytest.approx(0.75, rel=1e-10)
    return summary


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
    raw = grid_mesh([2, 1], np.array([2, 1]), np.zeros(2))
    points = np.pad([[9, 9], *raw.points], [(0, 0), (0, 1)])
    meshio.Mesh(points, [("triangle", raw.cells + 1)], cell_data={key: [raw.regions + 1]}).write(tmp_path / name)
    series(tmp_path / name, {1: {"permeability": 1}, "all": {"permeability": 3}}, DROP)


@pytest.mark.parametrize("shape", ["hexahedron", "wedge"])
@pytest.mark.parametrize("seed", range(3))
def test_splitting_conforms_for_any_numbering(shape, seed, tmp_path):
    number = np.random.default_rng(seed).permutation(27).reshape(3, 3, 3)
    points = np.empty((27, 3))
    points[number.ravel()] = np.indices((3, 3, 3)).reshape(3, -1).T * [1, 0.5, 0.5]
    bases = (
        [[(0, 0), (1, 0), (1, 1), (0, 1)]]
        if shape == "hexahedron"
        else [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]
    )
    cells = np.array(
        [
            [number[i + a, j + b, k + c] for c in (0, 1) for a, b in base]
            for i, j, k in np.ndindex(2, 2, 2)
            for base in bases
        ]
    )
    tags = (points[cells][..., 0].mean(axis=1) > 1) + 1
    meshio.Mesh(points, [(shape, cells)], cell_data={"material": [tags]}).write(tmp_path / "a.vtu")
    materials = {1: {"permeability": 1}, 2: {"permeability": 3}}
    series(tmp_path / "a.vtu", materials, DROP)
    mesh = af.load_problem({"mesh": tmp_path / "a.vtu", "materials": materials}).domain.mesh
    assert mesh.facet_areas(*mesh.patched).sum() == pytest.approx(10)


def test_a_dart_is_cut_along_its_inner_diagonal(tmp_path):
    for turn in range(4):
        cells = [("quad", [np.roll(np.arange(4), turn)])]
        meshio.Mesh([[0, 0, 0], [2, 0, 0], [0.5, 0.5, 0], [0, 2, 0]], cells).write(tmp_path / "a.vtu")
        domain = af.load_problem({"mesh": tmp_path / "a.vtu", "materials": {"all": {"permeability": 1}}}).domain
        assert domain.mesh.volumes.sum() == pytest.approx(1)


def test_geometry_names_its_sides_and_keeps_its_corners():
    corners = [[0, 0], [0.3, 0.7], [1.1, 0.1]]
    for order in ([0, 1, 2], [0, 2, 1]):
        polygon = {"polygon": [corners[i] for i in order], "boundary": ["a", "b", "c"]}
        domain = af.load_problem({"geometry": [polygon], "materials": {"all": {"permeability": 1}}}).domain
        cell, side = np.nonzero(np.isin(domain.mesh.patch, domain.patches("a")))
        assert domain.mesh.facet_areas(cell, side).sum() == pytest.approx(np.hypot(*corners[order[1]]))
        assert all(corner in domain.mesh.points.tolist() for corner in corners)


def test_inspect_writes_a_problem_that_solves(tmp_path, capsys):
    arguments = ["inspect", str(DATA / "meshes/triangles_4.1.msh"), "--write", str(tmp_path / "start.yaml")]
    assert main(arguments) == 0
    listing = capsys.readouterr().out
    assert all(word in listing for word in ("sand (tag 1)", "inlet", "interior interface", "xmin"))
    assert af.solve(tmp_path / "start.yaml").summary["boundary_flux"]["xmax"] == pytest.approx(0.5)
    assert main(arguments) == 2


def test_a_hanging_node_gets_a_notice():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]
    for cells, count in (([[0, 1, 2], [0, 4, 3], [4, 2, 3]], 1), ([[0, 1, 2], [0, 2, 3]], 0)):
        problem = af.load_problem(
            {"mesh": {"points": points, "cells": cells}, "materials": {"all": {"permeability": 1}}}
        )
        assert sum("no flow crosses" in notice for notice in problem.notices) == count
