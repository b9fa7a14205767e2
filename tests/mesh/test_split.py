"""Cells of other shapes, split into simplices."""

import meshio
import numpy as np
import pytest
from helpers import DROP, series

import aug_firedrake as af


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
