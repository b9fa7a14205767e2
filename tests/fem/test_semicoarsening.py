"""The multigrid cycle is symmetric, and a good inverse whatever the jumps and the stretching."""

import numpy as np
import pytest

from aug_firedrake.grids.network import semicoarsening


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1), (20, 13), (15, 24)])
@pytest.mark.parametrize("stretch", [1e-4, 1, 1e4])
def test_the_preconditioned_spectrum(shape, stretch):
    random = np.random.default_rng(0)
    links = [np.exp(2 * random.standard_normal(np.add(shape, step))) for step in np.eye(2, dtype=int)]
    links[1] *= stretch
    links[1][:, [0, -1]] = 0
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    differences = [np.diff(units, axis=i + 1, prepend=0, append=0) * np.sqrt(links[i]) for i in range(2)]
    matrix = sum(rows @ rows.T for rows in (part.reshape(len(units), -1) for part in differences))
    number = np.pad(np.arange(len(units)).reshape(shape), 1, constant_values=-1)
    groups = [(number[:-1, 1:-1], number[1:, 1:-1], links[0]), (number[1:-1, :-1], number[1:-1, 1:], links[1])]
    solver = semicoarsening(groups, np.indices(shape).reshape(2, -1))
    inverse = np.array([solver(unit.ravel()) for unit in units])
    spectrum = np.linalg.eigvals(inverse @ matrix).real
    assert inverse == pytest.approx(inverse.T, abs=1e-9 * inverse.max())
    assert 0 < spectrum.max() < min(10 * spectrum.min(), 1 + 1e-6)
