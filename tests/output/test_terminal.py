"""Printed intervals still enclose."""

import pytest

from aug_firedrake.output.terminal import interval_text


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (6.2849e-4, 6.3405e-4, "6.313e-4 (6.284e-4 to 6.341e-4)"),
        (-1.00001, 2.00001, "0.50 (-1.01 to 2.01)"),
        (-1290.01, -1286.9, "-1288.5 (-1290.1 to -1286.9)"),
        (0.0, 0.0, "0 (0 to 0)"),
    ],
)
def test_the_ends_are_rounded_outwards(lower, upper, text):
    assert interval_text({"lower": lower, "upper": upper}) == text
