"""Equivalent ways to write one discrete problem."""

import numpy as np
import pytest
from helpers import smooth, solved, system_on, uniformly_refined

from aug_firedrake.settings import METHODS


@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_symmetric_and_nonsymmetric_forms_agree(method):
    problem = smooth(2)
    mesh = uniformly_refined(problem, 3)
    a, b = (solved(problem, mesh, method, "bdm1", form=form) for form in ("symmetric", "nonsymmetric"))
    assert a.flux == pytest.approx(b.flux, abs=1e-11)
    assert a.pressure == pytest.approx(b.pressure, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_the_extra_unknown_changes_nothing_on_mild_meshes(method):
    problem = smooth(2)
    mesh = uniformly_refined(problem, 3)
    a, b = (solved(problem, mesh, method, "bdm1", with_p) for with_p in (True, False))
    assert a.flux == pytest.approx(b.flux, abs=1e-10)
    assert a.pressure == pytest.approx(b.pressure, abs=1e-10)
    assert a.squares.mass == pytest.approx(b.squares.mass, rel=1e-7)


@pytest.mark.parametrize("method", ["ls", "ls-h"])
def test_least_squares_minimises_its_functional(method):
    problem = smooth(2)
    system = system_on(problem, uniformly_refined(problem, 2), method, "bdm1", with_p=False)
    x = np.concatenate(
        solved(problem, system.spaces.mesh, method, "bdm1").guess(slice(None)).degrees_of_freedom(system.spaces)
    )

    def functional(x):
        parts = system.squares(x)
        return (parts.darcy + parts.mass).sum()

    for seed in range(5):
        step = 1e-3 * np.random.default_rng(seed).standard_normal(len(x)) * system.free
        assert functional(x + step) > functional(x)
        assert functional(x + step) == pytest.approx(functional(x - step), rel=1e-9)
