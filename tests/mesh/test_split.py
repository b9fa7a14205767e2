"""Cells of other shapes, split into simplices."""

import meshio
import numpy as np
import pytest
from helpers import DROP, series

import aug_firedrake as af
from aug_firedrake.mesh.split import to_simplices
from aug_firedrake.readers.meshes.cells import SIDES, CellBlock, ListedMesh, tagged
from aug_firedrake.readers.meshes.groups import node_boundaries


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


@pytest.mark.parametrize("shape", ["hexahedron", "wedge"])
@pytest.mark.parametrize("seed", range(3))
def test_warped_cells_have_the_volume_of_their_trilinear_maps(shape, seed):
    """Each cell's volume is the integral of its Jacobian, which Gauss's rule with two points gives exactly."""
    random = np.random.default_rng(seed)
    number = random.permutation(36).reshape(4, 3, 3)
    points = np.empty((36, 3))
    points[number.ravel()] = np.indices((4, 3, 3)).reshape(3, -1).T
    points[number[:2]] += random.uniform(-0.15, 0.15, (2, 3, 3, 3))  # The last layer of cells stays planar.
    bases = [[(0, 0), (1, 0), (1, 1), (0, 1)]]
    bases = bases if shape == "hexahedron" else [[(0, 0), (1, 0), (1, 1), (1, 1)], [(0, 0), (1, 1), (0, 1), (0, 1)]]
    corners = np.array(
        [
            [number[i + a, j + b, k + c] for c in (0, 1) for a, b in base]
            for i, j, k in np.ndindex(3, 2, 2)
            for base in bases
        ]
    )
    signs = 2 * np.array([(a, b, c) for c in (0, 1) for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]]) - 1
    factors = 1 + signs[:, None] * signs / np.sqrt(3)
    gradients = signs * factors.prod(axis=2, keepdims=True) / factors / 8
    volumes = np.linalg.det(np.einsum("nvi,qvj->nqij", points[corners], gradients)).sum(axis=1)

    nodes = corners if shape == "hexahedron" else corners[:, [0, 1, 2, 4, 5, 6]]
    end = np.array([number[0, [j, j + 1, j + 1, j], [k, k, k + 1, k + 1]] for j, k in np.ndindex(2, 2)])
    blocks = [CellBlock(shape, nodes, tagged(np.arange(len(nodes)))), CellBlock("quad", end, {"end": np.arange(4)})]
    problem = af.load_problem(
        {"mesh": to_simplices(ListedMesh(points, blocks, {})), "materials": {"all": {"permeability": 1}}}
    )
    mesh = problem.domain.mesh
    assert [mesh.volumes[np.isin(mesh.region, g.members)].sum() for g in problem.domain.materials] == pytest.approx(
        volumes
    )
    assert np.isin(mesh.patch, problem.domain.patches("end")).sum() == 16
    assert not any("no flow crosses" in notice or "separate" in notice for notice in problem.notices)


CUBE = np.array([(a, b, c) for c in (0, 1) for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]] + [(0.5, 0.5, 0.5)])
COLLAPSED = {
    "wedges": [[0, 1, 2, 2, 4, 5, 6, 6], [0, 0, 2, 3, 4, 4, 6, 7]],
    "wedges on a side": [[0, 1, 2, 3, 4, 4, 7, 7], [1, 1, 2, 2, 4, 5, 6, 7]],
    "pyramids": [[*face, 8, 8, 8, 8] for face in SIDES["hexahedron"]],
    "tetrahedra": [
        [a, b, c, c, d, d, d, d]
        for a, b, c, d in [(0, 1, 3, 4), (1, 2, 3, 6), (1, 4, 5, 6), (3, 4, 6, 7), (1, 3, 4, 6)]
    ],
}


@pytest.mark.parametrize("name", COLLAPSED)
@pytest.mark.parametrize("warp", [0, 0.2])
@pytest.mark.parametrize("seed", range(4))
def test_bricks_with_repeated_nodes_fill_a_cube(name, warp, seed):
    """A raised corner adds a quarter of its height under a bilinear top, and a third or a sixth under two triangles."""
    number, points = np.random.default_rng(seed).permutation(9), np.empty((9, 3))
    points[number] = CUBE + warp * np.outer(np.arange(9) == 6, [0, 0, 1])
    blocks = [CellBlock("hexahedron", number[COLLAPSED[name]], {})]
    blocks += node_boundaries(blocks, {"skin": np.arange(9)})
    problem = af.load_problem(
        {"mesh": to_simplices(ListedMesh(points, blocks, {})), "materials": {"all": {"permeability": 1}}}
    )
    mesh, domain = problem.domain.mesh, problem.domain
    assert mesh.volumes.sum() == pytest.approx(1 + warp / (3 if name in ("wedges", "tetrahedra") else 4))
    assert np.isin(mesh.patch[mesh.patched], domain.patches("skin")).all() and not domain.interfaces
    assert warp or mesh.facet_areas(*mesh.patched).sum() == pytest.approx(6)
    assert not any(
        "no flow crosses" in notice or "separate" in notice or "ignored" in notice for notice in problem.notices
    )


def test_collapsed_quadrilaterals_and_wedges_among_whole_cells():
    square = [
        CellBlock("quad", np.array([[0, 1, 2, 2], [0, 2, 3, 0]]), {}),
        CellBlock("line", np.array([[2, 2], [1, 2]]), {"side": np.arange(2)}),
    ]
    cube = [CellBlock("wedge", np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 3], [4, 6, 3, 4, 6, 7]]), {})]
    for blocks, area in ((square, 4), (cube, 6)):
        problem = af.load_problem(
            {"mesh": to_simplices(ListedMesh(CUBE, blocks, {})), "materials": {"all": {"permeability": 1}}}
        )
        mesh = problem.domain.mesh
        assert (mesh.volumes.sum(), mesh.facet_areas(*mesh.patched).sum()) == pytest.approx((1, area))
        assert "ignored" not in str(problem.notices)


@pytest.mark.parametrize(
    "nodes", [[0, 1, 2, 3, 0, 1, 2, 3], [0, 1, 0, 3, 4, 5, 6, 7], [0, 1, 2, 3, 4, 5, 0, 7], [0, 1, 0, 3], [0, 1, 1, 0]]
)
def test_repeated_nodes_that_leave_no_solid_are_refused(nodes):
    shape, whole = ("hexahedron", np.arange(8)) if len(nodes) == 8 else ("quad", np.arange(4))
    with pytest.raises(af.InputError, match=r"1 degenerate cell.*flat or folded, the first at \("):
        to_simplices(ListedMesh(CUBE, [CellBlock(shape, np.array([whole, nodes]), {})], {}))
