"""Many probes at once, against exact solutions."""

import numpy as np
import pytest
from helpers import DROP

import aug_firedrake as af


@pytest.mark.parametrize("method", ["aug-h", "aug-inf"])
@pytest.mark.parametrize("counts", [(30, 20), (6, 5, 4)])
def test_probes_in_layers_in_series(counts, method):
    """The method aug-inf stays on the grid's own cells. Some probes lie on corners, and one a hair outside."""
    random, dim = np.random.default_rng(0), len(counts)
    k, spacing = random.uniform(0.1, 10, counts[0]), [random.uniform(0.5, 1.5, count) for count in counts]
    lines, origin = [np.append(0, np.cumsum(each)) for each in spacing], np.array([5e5, -3, 7][:dim])
    corners = np.column_stack([random.choice(line, 50) for line in lines])
    points = np.concatenate([random.random((500, dim)) * [line[-1] for line in lines], corners, [[-1e-9] * dim]])
    grid = {"spacing": [list(each) for each in spacing], "origin": origin, "permeability": k + np.zeros(counts[::-1])}
    summary = af.solve({"grid": grid, "boundaries": DROP, "probes": points + origin}, method=method).summary
    assert (summary["route"]["cells"]["choice"] == "structured") == (method == "aug-inf")

    resistance = np.append(0, np.cumsum(spacing[0] / k))
    found = {key: np.array([probe[key] for probe in summary["probes"]]) for key in ("point", "pressure", "flux")}
    assert (found["point"] == points + origin).all()
    assert found["pressure"] == pytest.approx(
        np.interp(points[:, 0], lines[0], 1 - resistance / resistance[-1]), abs=1e-5
    )
    assert np.abs(found["flux"] * resistance[-1] - np.eye(dim)[0]).max() < 1e-4


def test_the_one_probe_in_a_hole_is_found_among_many():
    shapes = [{"circle": {"center": [0, 0], "radius": radius}, "hole": radius < 1} for radius in (1, 0.5)]
    z = np.outer([0.5, 0.50001, 0.7, 0.99999, 1], np.exp(1j * np.arange(300))).ravel()
    problem = {"geometry": shapes, "materials": {"all": {"permeability": 1}}}
    points = np.column_stack([z.real, z.imag])
    assert len(af.load_problem(problem | {"probes": points}).probes) == 1500
    with pytest.raises(af.InputError, match=r"\(0.3, 0.3999\) lies outside"):
        af.load_problem(problem | {"probes": np.insert(points, 700, [0.3, 0.3999], axis=0)})
