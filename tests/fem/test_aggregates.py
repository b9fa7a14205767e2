"""Aggregates follow the strong links of a network."""

import numpy as np
import pytest

from aug_firedrake.fem.linalg.aggregates import aggregates
from aug_firedrake.grids.network import laplacian


@pytest.mark.parametrize(("along_y", "width", "block"), [(1, 2, (2, 2)), (100, 2, (1, 2)), (100, 4, (1, 4))])
def test_only_strong_links_join(along_y, width, block):
    node = np.arange(64).reshape(8, 8)
    matrix = laplacian(64, [(node[:-1], node[1:], 1.0), (node[:, :-1], node[:, 1:], along_y)])
    positions = np.indices((8, 8)).reshape(2, -1)
    found, expected = aggregates(matrix, positions, width), [8, 1] @ (positions // np.array(block)[:, None])
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)
