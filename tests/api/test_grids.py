"""Upscaling on a grid's own cells: inactive cells, the three conditions, grading and the limits."""

import json

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import column, untimed

import aug_firedrake as af
from aug_firedrake.grids.pair import PairSolver
from aug_firedrake.mesh import structured
from aug_firedrake.output.files.history import read_history


def image(field):
    return {"grid": {"spacing": 1, "permeability": np.asarray(field, dtype=float)}}


def speckled(shape, active=0.75):
    random = np.random.default_rng(1)
    return np.exp(0.5 * random.standard_normal(shape)) * (random.random(shape) < active)


def holds(summary, **values):
    bounds = summary["effective_permeability"]
    return all(bounds[axis]["lower"] <= value <= bounds[axis]["upper"] for axis, value in values.items())


def tensors(result):
    return [np.array(result.summary["effective_tensor"][end]) for end in ("lower", "upper")]


def below(a, b):
    return np.linalg.eigvalsh(b - a).min() >= -1e-13 * np.abs(b).max()


@pytest.mark.parametrize("conditions", ["sealed", "periodic"])
def test_pores_that_meet_in_edges_conduct_only_along_themselves(conditions, tmp_path, monkeypatch):
    monkeypatch.setattr(structured, "MAX_CUT", {3: 10})  # Nothing may ask for the simplices.
    pores = image(np.indices((4, 4, 3))[:2].sum(axis=0) % 2)
    result = af.upscale(pores, conditions=conditions, out=tmp_path, pictures=conditions == "sealed")
    summary = result.summary
    assert holds(summary, x=0.5) and summary["effective_permeability"]["x"]["gap"] < 1e-10
    assert summary["effective_permeability"]["y"]["upper"] == 0 and summary["active_fraction"] == pytest.approx(0.5)
    assert ["along " + axis in " ".join(summary["notices"]) for axis in "xyz"] == [False, True, True]
    assert af.upscale(pores, conditions=conditions, out=tmp_path, resume=True, pictures=False).history == result.history
    assert len(read_history(tmp_path / "history.csv")) == len(result.history)
    with pytest.raises(af.InputError, match="limit of 10 active cells"):
        af.solve(pores | {"boundaries": {"xmin": {"pressure": 1}}})


def test_pockets_and_dead_ends_keep_the_pressure_of_their_side(tmp_path):
    field = np.zeros((10, 10))
    field[0], field[2, :4], field[4, 3:6], field[6, 7:] = 2, 1, 1, 1
    assert holds(af.upscale(image(field), out=tmp_path, pictures=False).summary, x=0.2, y=0)
    written = meshio.read(tmp_path / "solution_x.vtu")
    (x, y, _), pressure = written.points.T, written.point_data["pressure"]
    assert pressure == pytest.approx(np.select([y <= 1, y <= 3], [1 - x / 10, 1], 0))
    assert written.cell_data["flux"][0][:, 0] == pytest.approx([0.2] * 10 + [0] * 10)


@pytest.mark.parametrize("conditions", ["sealed", "linear"])
@pytest.mark.parametrize("shape", [(10, 11), (3, 4, 3)], ids=str)
def test_simplices_enclose_the_same_values_with_inactive_cells(shape, conditions):
    options = {"conditions": conditions, "tol": 0.02 if len(shape) == 2 else 0.1}
    ours, theirs = (af.upscale(image(speckled(shape)), **options | more) for more in ({}, {"element": "bdm1"}))
    assert "order" in ours.summary and "order" not in theirs.summary and ours.summary["stop_reason"] == "tolerance"
    for axis, other in theirs.summary["effective_permeability"].items():
        own = ours.summary["effective_permeability"][axis]
        assert 0 < max(own["lower"], other["lower"]) < min(own["upper"], other["upper"])
    if conditions == "linear":
        assert below(tensors(ours)[0], tensors(theirs)[1]) and below(tensors(theirs)[0], tensors(ours)[1])


def test_the_functions_balance_and_carry_the_tags(monkeypatch):
    result = af.upscale(image(speckled((10, 11))), tol=0.05)
    monkeypatch.setattr(PairSolver, "solve", lambda *_: pytest.fail("a second run"))
    outflow = fd.dot(result.flux, fd.FacetNormal(result.mesh))
    rates = {name: fd.assemble(outflow * fd.ds(tag)) for name, tag in result.facet_tags.items()}
    assert rates == pytest.approx(result.summary["boundary_flux"] | {structured.WALLS: 0}, abs=1e-12)
    assert rates["ymax"] == pytest.approx(result.summary["lower"] * 11 / 10)
    energy = fd.assemble(-fd.dot(result.flux, fd.grad(result.pressure)) * fd.dx)
    assert energy == pytest.approx(rates["ymax"])  # Green's formula, for a unit drop


@pytest.mark.parametrize("contrast", [4, 1e10])
def test_a_periodic_laminate_has_the_two_means(contrast):
    lower, upper = tensors(af.upscale(image(np.ones((2, 1, 1)) * [[1], [contrast]]), conditions="periodic"))
    exact = np.diag([(1 + contrast) / 2, 2 / (1 + 1 / contrast), (1 + contrast) / 2])
    assert (lower.diagonal() <= exact.diagonal()).all() and (exact.diagonal() <= upper.diagonal()).all()
    assert lower.diagonal() == pytest.approx(upper.diagonal(), rel=1e-4)


def test_a_periodic_checkerboard_holds_kellers_value():
    field = np.roll(np.kron([[1, 9], [9, 1]], np.ones((2, 2))), 1, axis=0)
    result = af.upscale(image(field), conditions="periodic", tol=0.005)
    lower, upper = tensors(result)
    assert below(lower, 3 * np.eye(2)) and below(3 * np.eye(2), upper) and result.summary["gap"] <= 0.005


@pytest.mark.parametrize("shape", [(6, 7), (3, 4, 3)], ids=str)
def test_a_shifted_periodic_sample_has_the_same_tensor(shape):
    fields = [np.roll(speckled(shape, 0.85), shift, range(len(shape))) for shift in (0, 2)]
    one, other = (tensors(af.upscale(image(each), conditions="periodic", max_steps=0)) for each in fields)
    assert np.array(one) == pytest.approx(np.array(other), rel=1e-6, abs=1e-8) and one[0][0, 0] > 0


def test_a_periodic_staircase_conducts_along_its_diagonal_alone():
    result = af.upscale(image(np.eye(4) + np.roll(np.eye(4), 1, axis=1)), conditions="periodic")
    lower, upper = tensors(result)
    assert result.summary["stop_reason"] == "tolerance" and lower[0, 0] > 0.1
    assert upper == pytest.approx(np.full((2, 2), upper[0, 0]), rel=1e-3)


def test_periodic_conditions_need_a_grid_and_their_own_checkpoint(tmp_path):
    square = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}], "materials": {"all": {"permeability": 1}}}
    with pytest.raises(af.InputError, match=r"periodic .* the domain is not a grid"):
        af.upscale(square, conditions="periodic")
    af.upscale(image(np.ones((10, 10))), conditions="periodic", out=tmp_path, pictures=False)
    with pytest.raises(af.InputError, match="were periodic and are now linear"):
        af.upscale(image(np.ones((10, 10))), conditions="linear", out=tmp_path, resume=True)


def test_columns_that_meet_in_an_edge_are_graded_across_it_alone():
    result = af.upscale(image([[[1, 100], [100, 1]]] * 2), tol=0.2)
    assert holds(result.summary, x=10, y=10, z=50.5) and result.summary["stop_reason"] == "tolerance"
    assert max(column(result.history, "dofs")) < 50_000


def test_a_hopeless_contact_says_so_and_ends():
    summary = af.upscale(image([[[1, 1e8], [1e8, 1]]])).summary
    assert holds(summary, x=1e4, y=1e4) and summary["stop_reason"] == "precision"
    assert any("reachable within double precision" in notice for notice in summary["notices"])


def test_a_limit_is_not_exceeded_and_is_foreseen():
    result = af.upscale(image(speckled((12, 12))), tol=1e-4, max_dofs=10_000)
    assert 3000 < max(column(result.history, "dofs")) <= 10_000 and result.summary["stop_reason"] == "max_dofs"
    assert any("reachable within 10000 dofs" in notice for notice in result.summary["notices"])


def test_all_axes_have_bounds_on_disk_before_any_is_refined(tmp_path, monkeypatch):
    solve, problem, options = PairSolver.solve, image(speckled((10, 10))), {"out": tmp_path, "pictures": False}

    def interrupted(solver, space, *rest):
        if space.order > 1:
            raise KeyboardInterrupt
        return solve(solver, space, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PairSolver, "solve", interrupted)
        af.upscale(problem, **options)
    assert [row["axis"] for row in read_history(tmp_path / "history.csv")] == ["x", "y"]
    assert untimed(af.upscale(problem, resume=True, **options).history) == untimed(af.upscale(problem).history)
    with pytest.raises(af.InputError, match="the problem has changed"):
        af.upscale(image(speckled((10, 10), 0.9)), resume=True, **options)


@pytest.mark.parametrize("conditions", ["sealed", "linear"])
def test_a_run_that_was_saved_on_simplices_goes_on_there(conditions, tmp_path):
    problem, options = image(speckled((10, 10))), {"out": tmp_path, "pictures": False, "conditions": conditions}
    saved = af.upscale(problem, element="bdm1", max_steps=1, **options).history
    result = af.upscale(problem, resume=True, max_steps=2, **options)
    assert result.history[0] == saved[0] and "order" not in result.summary
    assert "boxes" not in json.loads(min(tmp_path.glob("checkpoint*.json")).read_text())
