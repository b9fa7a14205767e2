"""A run reports its best bounds, and stops once their gap is rounding."""

import numpy as np
import pytest
from helpers import DROP, checkerboard, column

import aug_firedrake as af
from aug_firedrake.bounds import rounding
from aug_firedrake.bounds.best import BestBounds, Gap
from aug_firedrake.bounds.tensor import whitening
from aug_firedrake.grids.pair import PairSolver

SQUARE = [{"rectangle": {"min": [0, 0], "max": [1, 1]}}]


def test_intervals_are_intersected_unless_they_are_estimates_or_disjoint():
    best = BestBounds({})
    assert best.ends("q", 0, 3) == (0, 3) and best.ends("q", 1, 4) == (1, 3)
    assert best.ends("q", 2, 9, proved=False) == (2, 9) and best.ends("q", 0, 9) == (1, 3)
    assert best.ends("q", 5, 6) == (5, 6)


def test_the_lower_and_the_upper_tensor_may_come_from_different_steps():
    best, one = BestBounds({}), np.eye(2)
    best.tensors(0.9 * one, 2 * one, 0 * one, whitening)
    lower, upper, gap = best.tensors(np.diag([0.95, 0.1]), one, 0 * one, whitening)
    assert (lower == 0.9 * one).all() and (upper == one).all() and gap.largest == pytest.approx(0.1)


def test_a_gain_in_one_direction_is_kept_beside_rounding_in_another():
    best, margin = BestBounds({}), np.diag([0.25, 0])
    best.tensors(np.diag([0.5, 0.7]), np.eye(2), margin, whitening)
    assert best.tensors(np.diag([0.499, 0.9]), np.eye(2), margin, whitening)[0][1, 1] == 0.9


def test_rounding_in_one_direction_does_not_end_the_work_in_another():
    assert not Gap(np.diag([0.1, 0.05]), np.diag([0.1, 0])).is_rounding(0.01)
    assert Gap(np.diag([0.1, 0.005]), np.diag([0.1, 0])).is_rounding(0.01)
    assert not Gap.of_number(0.0101, 0.0099).is_rounding(0.01)  # The tolerance is within reach.


@pytest.mark.parametrize("cells", [2, 10], ids=["simplices", "grid"])
@pytest.mark.parametrize("conditions", ["sealed", "linear", None])
def test_a_step_with_a_wide_margin_does_not_spoil_the_result(cells, conditions, monkeypatch):
    """Keller's theorem gives the checkerboard √(ab) = 2 between sealed sides."""

    def spoil(step):
        if cells == 2 and step.summary.get("axis", "y")[-1] == "y":
            monkeypatch.setattr(rounding, "SUMS", 0.2)

    def solve(self, space, *arguments, solve=PairSolver.solve):
        pair = solve(self, space, *arguments)
        return pair._replace(defect=pair.defect + (space.order > 1))

    monkeypatch.setattr(PairSolver, "solve", solve)
    options = {"tol": 1e-6, "max_steps": 3, "callback": spoil}
    if conditions:
        result = af.upscale(checkerboard(4, cells=cells), conditions=conditions, **options)
        rows, final = (
            [row for row in result.history if "y" in row["axis"]],
            result.summary["effective_permeability"]["y"],
        )
        first = rows[0]["lower"], rows[0]["upper"]
    else:
        result = af.solve(checkerboard(4, cells=cells), method="aug-inf", goals=["boundary_flux.xmax"], **options)
        rows, final = result.history, result.summary["guaranteed"]["boundary_flux"]["xmax"]
        first = rows[0]["boundary_flux.xmax.lower"], rows[0]["boundary_flux.xmax.upper"]
    assert len(rows) == 2 and result.summary["guaranteed"]["rigorous"]
    assert first[0] - 1e-9 <= final["lower"] <= final["upper"] <= first[1] + 1e-9
    assert conditions == "linear" or final["lower"] <= 2 <= final["upper"]


def test_a_tighter_tolerance_does_not_end_worse_on_four_phases():
    """Mortola and Steffé's formula, which Craster and Obnosov proved, gives the value for a periodic 2 × 2 medium."""
    (a, b), (c, d) = field = np.array([[1, 300], [100, 2]])
    problem = {"grid": {"size": [1, 1], "permeability": field}}
    result = af.upscale(problem, conditions="periodic", tol=1e-4, max_dofs=100_000)
    mixed = (a * b * c + b * c * d + c * d * a + d * a * b) / (a + b + c + d)
    along_x = result.summary["effective_permeability"]["x"]
    assert along_x["lower"] <= np.sqrt((a + c) * (b + d) / ((a + b) * (c + d)) * mixed) <= along_x["upper"]
    assert along_x["gap"] <= 1.001 * column(result.history, "gap").min()


def test_a_nearly_singular_tensor_stops_at_its_margin():
    tensor = [[1 + 2e-12, 1 - 2e-12], [1 - 2e-12, 1 + 2e-12]]
    summary = af.upscale(
        {"geometry": SQUARE, "materials": {"all": {"permeability": tensor}}}, conditions="linear"
    ).summary
    along_x = summary["effective_permeability"]["x"]
    assert (
        summary["stop_reason"] == "precision" and summary["dofs"] < 5000 and along_x["lower"] <= 1 <= along_x["upper"]
    )


@pytest.mark.parametrize("cells", [2, 10], ids=["simplices", "grid"])
@pytest.mark.parametrize("tol", [1e-15, 0])
def test_an_exact_solution_is_not_refined_for_a_tolerance_below_rounding(cells, tol):
    uniform, options = checkerboard(1, cells=cells), {"tol": tol, "max_dofs": 20_000}
    runs = [af.upscale(uniform, conditions=conditions, **options) for conditions in ("sealed", "linear")]
    runs.append(af.solve(uniform, method="aug-inf", goals=["boundary_flux.xmax"], **options))
    runs += [af.solve(uniform, method="aug-inf", tol=1e-30)] * bool(tol)
    for result in runs:
        stop_reason = "precision" if result.summary["relative"] else "tolerance"  # Rounding may leave η = 0.
        assert result.summary["stop_reason"] == stop_reason and not column(result.history, "step").any()


def test_a_number_of_steps_with_no_tolerance_is_taken():
    assert af.upscale(checkerboard(1), tol=0, max_steps=2).summary["step"] == 2


@pytest.mark.parametrize("element", ["rt0", "bdm1"])
@pytest.mark.parametrize("leakance", [1e-9, 1e-17])
def test_a_side_that_is_all_but_sealed_has_its_flux(leakance, element):
    def flux(boundaries, name):
        description = {"geometry": SQUARE, "materials": {"all": {"permeability": 1}}, "boundaries": boundaries}
        guaranteed = af.solve(description, method="aug-inf", element=element, max_steps=1).summary["guaranteed"]
        assert guaranteed["rigorous"]
        return guaranteed["boundary_flux"][name].values()

    leak = {"pressure": 0, "leakance": leakance}
    lower, upper = flux(DROP | {"xmax": leak}, "xmax")
    assert lower <= leakance / (1 + leakance) <= upper < 1.001 * lower
    lower, upper = flux(DROP | {"ymax": leak}, "xmax")  # The leak barely disturbs a flow beside it.
    assert (lower, upper) == pytest.approx((1, 1), abs=1e-6)
