"""Bounds on the effective permeability."""

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import TENSOR, checkerboard, column, untimed

import aug_firedrake as af
from aug_firedrake.common import memory
from aug_firedrake.grids.pair import PairSolver
from aug_firedrake.output.terminal import closing_lines


def test_upscaling_refuses_a_domain_that_is_no_box():
    geometry = [{"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}]
    with pytest.raises(af.InputError, match="needs a box"):
        af.upscale({"geometry": geometry, "materials": {"all": {"permeability": 1}}})


def test_a_square_inclusion_at_contrast_1e12():
    """Obnosov's formula for a quarter of the area tends to √3, and for a barrier to 1/√3."""
    for contrast, exact in ((1e12, 3**0.5), (1e-12, 3**-0.5)):
        grid = {
            "cells": [4, 4],
            "size": [1, 1],
            "permeability": np.pad(np.full((2, 2), contrast), 1, constant_values=1),
        }
        history = af.upscale({"grid": grid}, tol=1e-3).history
        assert (column(history, "lower") < exact).all() and (column(history, "upper") > exact).all()
        assert history[-1]["gap"] <= 1e-3


def test_bounds_on_a_square_array_of_discs():
    """Against Rayleigh's series for perfectly conducting discs."""
    share = 0.2
    exact = 1 + 2 * share / (1 - share - 0.305827 * share**4 / (1 - 1.402958 * share**8) - 0.013362 * share**8)
    disc = {"center": [0.5, 0.5], "radius": (share / np.pi) ** 0.5}
    description = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}, {"circle": disc, "material": "disc"}]}
    result = af.upscale(
        description | {"materials": {"disc": {"permeability": 1e9}, "all": {"permeability": 1}}}, tol=1e-3
    )
    assert (column(result.history, "lower") < exact).all() and (column(result.history, "upper") > exact).all()


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_bounds_in_3d_with_a_diagonal_tensor(solver):
    field = np.array([1.0, 10, 100])[:, None, None, None] * np.ones((3, 2, 2, 1)) * [1, 2, 3]
    grid = {"cells": [2, 2, 3], "size": [5, 2, 1], "permeability": field}
    bounds = af.upscale({"grid": grid}, element="rt0", solver=solver).summary["effective_permeability"]
    for axis, exact in zip("xyz", (37, 74, 9 / 1.11), strict=True):
        assert (bounds[axis]["lower"], bounds[axis]["upper"]) == pytest.approx((exact, exact), rel=1e-9)


def grid_of(field, size=None, **keys):
    dim = len(size or field.shape)
    cells = list(field.shape[:dim][::-1])
    return {"grid": {"cells": cells, "size": size or [1] * dim, "permeability": field}} | keys


def lognormal(shape, deviation=1.0):
    return np.exp(deviation * np.random.default_rng(0).standard_normal(shape))


def within(history, value):
    return (column(history, "lower") <= value).all() and (column(history, "upper") >= value).all()


def test_a_large_checkerboard_holds_kellers_value():
    result = af.upscale(grid_of(np.where(np.indices((12, 12)).sum(axis=0) % 2, 1.0, 9)))
    assert within(result.history, 3) and result.summary["stop_reason"] == "tolerance"
    assert len(result.history) <= 8 and result.history[-1]["nodes"] > 4


def test_permeable_islands_do_not_stall_the_structured_solver():
    """Obnosov's formula again, for 25 squares."""
    islands = np.kron(np.ones((5, 5)), np.pad(np.ones((2, 2)), 1))
    result = af.upscale(grid_of(1 + 1e8 * islands), tol=2e-3)
    assert within(result.history, 3**0.5) and all("order" in row for row in result.history)
    assert result.summary["stop_reason"] == "tolerance"


def test_few_singular_points_are_graded_towards():
    result = af.upscale(grid_of(np.kron([[1, 100], [100, 1]], np.ones((10, 10)))), tol=0.02)
    rows = [row for row in result.history if row["axis"] == "x"]
    assert within(rows, 10) and result.summary["stop_reason"] == "tolerance"
    assert result.summary["route"]["refinement"]["choice"] == "tensor grading"
    # Grading every cell as deeply would cut it into two pieces for each layer, along both axes.
    layers = np.log(rows[-1]["thinnest"]) / np.log(0.15)
    assert rows[-1]["cells"] < 0.1 * rows[0]["cells"] * (2 * layers) ** 2
    assert (np.diff(column(rows, "gap")) <= 0).all() and column(rows, "step").tolist() == list(range(len(rows)))


@pytest.mark.parametrize("contrast", [10, 1e12])
@pytest.mark.parametrize("dim", [2, 3])
def test_unequal_layers_on_a_grid_give_the_two_means(dim, contrast):
    thickness, k = np.arange(1, 12) / 7, contrast ** (np.arange(11) % 3 / 2)
    spacing = [[5] * 10, *[[0.1] * 2] * (dim - 2), thickness.tolist()]
    field = np.broadcast_to(k.reshape(-1, *[1] * (dim - 1)), [len(line) for line in spacing[::-1]]).copy()
    result = af.upscale({"grid": {"spacing": spacing, "permeability": field}})
    bounds = result.summary["effective_permeability"]
    assert "order" in result.summary
    for axis, mean in (
        ("x", thickness @ k / thickness.sum()),
        ("xyz"[dim - 1], thickness.sum() / (thickness @ (1 / k))),
    ):
        assert bounds[axis]["lower"] <= mean <= bounds[axis]["upper"]
        assert bounds[axis]["gap"] <= (1e-9 if contrast == 10 else 0.01)


@pytest.mark.parametrize(("shape", "size"), [((10, 12), [3, 1]), ((5, 5, 4), [1, 2, 1])])
def test_a_grid_and_its_simplices_enclose_the_same_value(shape, size, tmp_path):
    description = grid_of(lognormal((*shape, len(shape)), 0.7), size)
    structured = af.upscale(description, tol=0.03, out=tmp_path, pictures=False).summary
    simplices = af.upscale(description, tol=0.08, element="bdm1").summary
    assert "order" in structured and "order" not in simplices and set(simplices) <= set(structured)
    for axis, ours in structured["effective_permeability"].items():
        theirs = simplices["effective_permeability"][axis]
        assert ours["gap"] <= 0.03 and max(ours["lower"], theirs["lower"]) < min(ours["upper"], theirs["upper"])
    written = meshio.read(tmp_path / "solution_x.vtu")
    volumes = np.ptp(written.points[written.cells[0].data], axis=1)[:, : len(size)].prod(axis=1)
    mean = np.average(written.cell_data["flux"][0][:, 0], weights=volumes)
    assert mean * size[0] == pytest.approx(structured["effective_permeability"]["x"]["lower"], rel=0.03)
    assert (written.point_data["pressure"][written.points[:, 0] == 0] == 1).all()


def test_a_structured_run_resumes_and_gives_functions(tmp_path, monkeypatch):
    description, options = grid_of(lognormal((10, 10))), {"out": tmp_path, "pictures": False}
    first = af.upscale(description, tol=0.05, **options)
    energy = fd.assemble(-fd.dot(first.flux, fd.grad(first.pressure)) * fd.dx)
    assert energy == pytest.approx(first.summary["upper"], rel=0.05)
    with monkeypatch.context() as patch:
        patch.setattr(PairSolver, "solve", lambda *_: pytest.fail("a finished step was solved again"))
        assert af.upscale(description, tol=0.05, resume=True, **options).history == first.history
    tight = af.upscale(description, tol=0.01, resume=True, **options).history
    assert untimed(tight) == untimed(af.upscale(description, tol=0.01).history)


def test_a_step_that_would_not_fit_is_not_taken(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 3e5)
    for description in (grid_of(lognormal((10, 10), 3)), checkerboard(100)):
        summary = af.upscale(description).summary
        assert summary["stop_reason"] == "memory" and "memory" in summary["notices"][-1]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_uniform_tensor_is_its_own_effective_tensor(dim):
    description = {"grid": {"cells": [2] * dim, "size": [3, 1, 2][:dim], "permeability": TENSOR[:dim, :dim].tolist()}}
    summary = af.upscale(description, conditions="linear", element="rt0").summary
    for matrix in summary["effective_tensor"].values():
        assert np.array(matrix) == pytest.approx(TENSOR[:dim, :dim], rel=1e-10)
    assert any(
        "--conditions linear" in notice
        for notice in af.upscale(description, element="rt0", max_steps=0).summary["notices"]
    )


def test_the_tensor_of_a_turned_stripe():
    """It lies between the means of Reuss and Voigt, and coarse bounds enclose fine ones, as quadratic forms."""
    stripe = {"polygon": [[0, 0], [0.3, 0], [1, 0.7], [1, 1], [0.7, 1], [0, 0.3]], "material": "stripe"}
    description = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}, stripe]}
    description["materials"] = {"stripe": {"permeability": 20}, "all": {"permeability": 1}}
    coarse, fine = (af.upscale(description, conditions="linear", tol=tol).summary for tol in (0.5, 1e-3))
    chain = [np.eye(2) / (0.51 / 20 + 0.49), coarse["effective_tensor"]["lower"], fine["effective_tensor"]["lower"]]
    chain += [fine["effective_tensor"]["upper"], coarse["effective_tensor"]["upper"], np.eye(2) * (0.51 * 20 + 0.49)]
    assert np.linalg.eigvalsh(np.diff(chain, axis=0)).min() > -1e-11  # Along the stripe, all are equal.
    assert fine["gap"] <= 1e-3 and chain[2][0][1] > 1


def test_the_tensor_of_a_coated_disc_that_is_neutral():
    """Hashin and Shtrikman: a core of 5 with a quarter of the area, in a coat of 1, conducts like 1.4."""
    discs = [
        {"circle": {"center": [0, 0], "radius": r}, "material": name} for r, name in ((0.8, "coat"), (0.4, "core"))
    ]
    description = {"geometry": [{"rectangle": {"min": [-1, -1], "max": [1, 1]}}, *discs]}
    description["materials"] = {"core": {"permeability": 5}, "coat": {"permeability": 1}, "all": {"permeability": 1.4}}
    result = af.upscale(description, conditions="linear")
    assert within(result.history, 1.4) and not result.summary["guaranteed"]["rigorous"]
    assert "not bounds" in closing_lines(result.summary)[0]


def rectangle(low, high, **rest):
    return {"rectangle": {"min": low, "max": high}} | rest


@pytest.mark.parametrize(
    "solids",
    [
        [rectangle([0, 0], [1, 1])],
        [rectangle([0, 0], [0.4, 1]), rectangle([0.4, 0], [1, 1])],
        [rectangle([0, 0], [1, 1]), rectangle([0.5, 0.2], [1.5, 0.4]), rectangle([1, 0], [2, 1], hole=True)],
    ],
)
def test_a_hole_along_a_side_stays_part_of_the_sample(solids):
    geometry = [*solids, rectangle([-1, 0.7], [2, 1], hole=True)]
    problem = {"geometry": geometry, "materials": {"all": {"permeability": 1}}}
    summary = af.upscale(problem).summary
    along, across = summary["effective_permeability"].values()
    assert [along["lower"], along["upper"], across["upper"]] == pytest.approx([0.7, 0.7, 0])
    tensor = af.upscale(problem, conditions="linear").summary["effective_tensor"]
    assert [tensor["lower"][0][0], tensor["upper"][0][0]] == pytest.approx([0.7, 0.7])
    assert tensor["upper"][1][1] < 0.6  # With a pressure on the hole's wall it would be 0.7.

    summary = af.solve(problem | {"boundaries": {"ymin": {"pressure": 0}, "ymax": {"pressure": 0.7}}}).summary
    assert summary["boundary_flux"]["ymin"] == pytest.approx(1)
    assert any("it now means y = 0.7" in notice for notice in summary["notices"])
