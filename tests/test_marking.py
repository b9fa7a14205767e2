"""Marking, as seeded properties."""

import numpy as np
from helpers import seeded
from hypothesis import given
from hypothesis import strategies as st

from aug_firedrake.marking import doerfler, maximum

indicators = st.lists(st.one_of(st.floats(1e-30, 1e30), st.sampled_from([0.0, 1.0, 2.0])), min_size=1, max_size=60)


@seeded
@given(indicators, st.floats(0.01, 1))
def test_doerfler_marks_the_smallest_set_and_its_ties(values, bulk):
    squares = np.array(values)
    marked = doerfler(squares, bulk)
    assert squares[marked].sum() >= bulk * squares.sum() * (1 - 1e-12)
    least = squares[marked].min()
    assert (squares[~marked] < least).all()
    assert squares[squares > least * (1 + 2e-9)].sum() <= bulk * squares.sum()


def test_ties_and_the_maximum_strategy():
    assert doerfler(np.array([1, 4, 4 - 1e-10, 4 - 1e-7]), 0.1).tolist() == [False, True, True, False]
    assert maximum(np.array([1, 0.25, 0.24]), 0.5).tolist() == [True, True, False]
