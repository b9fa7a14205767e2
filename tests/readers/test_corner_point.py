"""Eclipse grids with dips and pinch-outs, which are read as meshes."""

import numpy as np
import pytest
from helpers import DROP
from reading import boundaries, load_grid, materials

import aug_firedrake as af
from aug_firedrake.cli.inspect import inspect

LINE = np.array([0.0, 10, 20])


def by_corner(surfaces):
    """ZCORN by 2k, 2j, 2i from the depths at the nodes."""
    for axis in range(3):
        surfaces = surfaces.repeat(2, axis).take(range(1, 2 * surfaces.shape[axis] - 1), axis)
    return surfaces.astype(float)


def deck(zcorn, rest, x=LINE, y=LINE, lean=0):
    nz, ny, nx = np.array(zcorn.shape) // 2
    pillars = " ".join(f"{a} {b} 0 {a + lean} {b} 10" for b in y for a in x)
    head = (
        f"RUNSPEC\nDIMENS\n{nx} {ny} {nz} /\nGRID\nCOORD\n{pillars} /\nZCORN\n{' '.join(map(str, zcorn.ravel()))} /\n"
    )
    return head + f"PORO\n{nx * ny * nz}*0.2 /\n" + rest


def folded(*depths):
    """A box of depth 4 with an inner surface for each list of depths along y."""
    return by_corner(np.array([[0] * 3, *depths, [4] * 3])[:, :, None].repeat(3, axis=2))


@pytest.mark.parametrize("key", ["grid", "mesh"])
def test_layers_that_pinch_out_conduct_side_by_side(key, tmp_path):
    """The middle layer is a wedge of area 10 in the section of 80, and is absent from the second row."""
    (path := tmp_path / "a.GRDECL").write_text(deck(folded([1, 2, 3], [3, 2, 3]), "PERMX\n4*100 4*7 4*20 /\n"))
    source = {key: {"permeability": path} if key == "grid" else path}
    assert materials(af.load_problem(source)) == {"1": 800, "2": 200, "3": 600}
    bounds = af.upscale(source, max_steps=0, pictures=False).summary["effective_permeability"]["x"]
    assert [bounds["lower"], bounds["upper"]] == pytest.approx([(4000 + 70 + 600) / 80] * 2)


def test_a_single_column_is_a_section(tmp_path):
    text = deck(folded([1, 2, 3], [3, 2, 3])[:, :, :2], "PERMX\n6*1 /\nPERMY\n6*2 /\nPERMZ\n6*2 /\n", x=LINE[:2])
    problem = load_grid(tmp_path / "a.DATA", text, cells=[2, 3])
    assert (materials(problem), set(problem.alpha)) == ({"1": 40, "2": 10, "3": 30}, {2})
    assert boundaries(problem) == {"bottom": [20, 10, 4], "jmax": [4, 20, 2], "jmin": [4, 0, 2], "top": [20, 10, 0]}


@pytest.mark.parametrize("seed", range(12))
def test_random_surfaces_have_opms_volumes_and_no_cracks(seed, tmp_path):
    from opm.io.ecl_state import EclipseState
    from opm.io.parser import Parser

    random = np.random.default_rng(seed)
    thickness = random.uniform(0.01, 2, (4, 4, 4)) * (random.random((4, 4, 4)) < 0.6)
    thickness[0] += 0.5
    surfaces = np.cumsum([random.uniform(0, 3, (4, 4)), *thickness], axis=0)
    x, y = np.cumsum(random.uniform(5, 10, (2, 4)), axis=1)
    text = deck(by_corner(surfaces), "PERMX\n" + " ".join(map(str, range(1, 37))) + " /\n", x, y, lean=seed % 3)
    problem = load_grid(tmp_path / "a.DATA", text)
    mesh, grid = problem.domain.mesh, EclipseState(Parser().parse_string(text)).grid()
    ours = np.bincount(problem.alpha[mesh.region].round().astype(int) - 1, mesh.volumes, 36)
    assert ours == pytest.approx([grid.getCellVolume(cell) for cell in range(36)], abs=1e-9)
    assert set(boundaries(problem)) == {"top", "bottom", "imin", "imax", "jmin", "jmax"}
    assert not any("no flow" in notice or "separate" in notice for notice in problem.notices)


@pytest.mark.parametrize(
    "text",
    [
        deck(by_corner(np.arange(3)[:, None, None] + 0.75 * LINE + np.zeros((3, 1))), ""),
        "DIMENS\n2 2 2 /\nDXV\n2*10 /\nDYV\n2*10 /\nDZV\n2*1 /\nTOPS\n3.75 11.25 3.75 11.25 /\n",
        "DXV\n2*10 /\nDYV\n2*10 /\nDZV\n2*1 /\nDEPTHZ\n" + "0 7.5 15 " * 3 + "/\n",
    ],
    ids=["ZCORN", "TOPS", "DEPTHZ"],
)
def test_the_permeability_follows_a_dipping_layer(text, tmp_path):
    """The slope is 3/4. Under a unit gradient down the dip, PERMX carries the flow through a section of 1.6 × 20."""
    (path := tmp_path / "a.DATA").write_text(text + "PERMX\n8*100 /\nPERMY\n8*50 /\nPERMZ\n8*1 /\n")
    ends = {side: {"pressure": "-(0.8*x + 0.6*z)"} for side in ("imin", "xmax")}
    result = af.solve({"grid": {"permeability": path}, "boundaries": ends}, max_steps=0)
    assert result.summary["boundary_flux"]["xmax"] == pytest.approx(100 * 1.6 * 20)


def test_inactive_cells_leave_walls_and_may_lie_anywhere(tmp_path):
    zcorn = folded([1, 3, 2])
    zcorn[:2, :2, :2] = 77
    (path := tmp_path / "a.DATA").write_text(deck(zcorn, "ACTNUM\n0 7*1 /\nPERMX\n8*5 /\n"))
    problem = af.load_problem({"mesh": path, "materials": {2: {"permeability": 0}}})
    assert materials(problem)["1"] == 700
    assert boundaries(problem)["top"][0] == 300
    assert boundaries(problem)["inactive"][0] == pytest.approx(30 + 20 + 10 * np.hypot(10, 2) + 20 * np.hypot(10, 1))
    assert not problem.domain.outer[problem.domain.patches("inactive")].any()


def test_rounding_is_no_fault_and_a_thin_barrier_no_rounding(tmp_path):
    zcorn = folded([1, 3, 2], [1 + 1e-5, 3 + 1e-5, 2 + 1e-5])
    zcorn[:, :, 2:] += 1e-6
    problem = load_grid(tmp_path / "a.DATA", deck(zcorn, "PERMX\n12*1 /\n"))
    assert materials(problem)["2"] == pytest.approx(400e-5, rel=1e-5)
    assert "inactive" not in boundaries(problem)


def shifted(where, throw):
    zcorn = by_corner(np.arange(3)[:, None, None] + 0.1 * LINE + np.zeros((3, 1)))
    zcorn[where] += throw
    return zcorn


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (deck(shifted(np.s_[:, 2:], 1), ""), "ZCORN: a fault with a throw of 1 .* along J"),
        (deck(shifted(np.s_[:, 0, 2], 0.3), ""), "ZCORN: a fault"),
        (deck(shifted(np.s_[:, :, 2:], 0.5), "ACTNUM\n0 1 0 1 1 0 1 0 /\n"), "ZCORN: the cells .* fault"),
        (deck(shifted(np.s_[2:], 0.5), ""), "ZCORN: a gap"),
        (deck(shifted(np.s_[1:3, 0, 0], -1.5), ""), "cell I, J, K = 1, 1, 1 cross"),
        ("DXV\n4*10 /\nDYV\n10 /\nDZV\n2*1 /\nTOPS\n0 0 1 1 /\n", "TOPS: .* fault"),
    ],
    ids=lambda value: value[-12:],
)
def test_cells_that_do_not_meet_are_refused_by_name(text, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / "a.DATA", text + "PERMX\n8*1 /\n")


def test_inspect_starts_a_problem_with_the_decks_permeability(tmp_path):
    (tmp_path / "a.DATA").write_text(deck(folded([1, 3, 2]), "PERMX\n4*100 4*20 /\n"))
    assert "20 to 100" in inspect(tmp_path / "a.DATA", tmp_path / "start.yaml")
    assert set(af.load_problem(tmp_path / "start.yaml").alpha) == {20, 100}
    assert af.load_problem({"mesh": tmp_path / "a.DATA", "boundaries": DROP}).has_pressure.any()
