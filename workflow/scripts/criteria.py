"""The thresholds by which claims are judged, and a claim's row on the verdict page."""

import math
from collections.abc import Sequence
from typing import Any

from aug_firedrake.output.files.history import Row

# An effectivity is robust if its largest value is at most this many times its smallest. Bisecting every
# cell once divides an error of first order by √2. So within this spread, runs that η stops at one
# tolerance end less than one bisection apart in their true error: the loop's own resolution.
ROBUST = math.sqrt(2)
# Where Kellogg's layout does cost robustness, the effectivity falls like the fourth root of the contrast. Over a
# narrower range of contrasts than this factor, even such an estimator would pass as robust.
LEAST_CONTRAST_RANGE = ROBUST**4
# A rate or an exponent counts as optimal if it reaches this fraction of the best possible value.
OPTIMAL = 0.9
# A mesh is skewed if one material has at least this many times as many cells as the other, which amounts to one
# needless bisection of each of its cells.
SKEWED = 2


def spread(values: Sequence[float]) -> float:
    return max(values) / min(values)


def claim(source: str, statement: str, criterion: str, measured: str, holds: Any, obstacle: str = "") -> Row:
    """Return a claim's row for the verdict page. If `obstacle` gives a reason, the claim is not judged."""
    verdict = "not judged" if obstacle else "holds" if holds else "does not hold"
    row = {"source": source, "claim": statement, "criterion": criterion, "measured": measured, "verdict": verdict}
    return row | {"reason": obstacle}
