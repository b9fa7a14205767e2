"""Where the augmented methods win and where they lose, in sentences whose numbers come from the survey's table."""

import math
from collections.abc import Callable, Iterator
from statistics import median

from aug_firedrake.output.files.history import Row
from workflow.scripts.common import column, select
from workflow.scripts.survey.runs import CONVERGES, EXACT, FAILED, STALLED, TIMED_OUT

AUGMENTED = ("aug", "aug-h", "aug-inf")
_TIE = 1.1  # Figures within this factor count as equal.


def misjudgement(row: Row) -> float | None:
    """Return the greatest factor by which η was above or below the error in a run, or None if it has no effectivity."""
    if "least_effectivity" not in row:
        return None
    return max(row["greatest_effectivity"], 1 / row["least_effectivity"] if row["least_effectivity"] else math.inf)


def _contest(rows: list[Row], topic: str, measure: Callable[[Row], float | None]) -> Iterator[Row]:
    """Compare the best augmented method with the best other method on each problem. A lower `measure` is better.

    Yield a finding for the wins, one for the losses and one for the ties, where there are any.
    """
    contests = []
    for problem in dict.fromkeys(column(rows, "problem")):
        scores = [(score, row["method"]) for row in select(rows, problem=problem) if (score := measure(row))]
        ours, others = ([pair for pair in scores if (pair[1] in AUGMENTED) == side] for side in (True, False))
        if ours and others:
            contests.append((min(ours)[0] / min(others)[0], problem, min(ours), min(others)))
    contests.sort()
    wins, losses = [c for c in contests if c[0] < 1 / _TIE], [c for c in contests[::-1] if c[0] > _TIE]
    for verdict, chosen in (("win", wins), ("lose", losses)):
        if chosen:
            _, problem, *pairs = chosen[0]
            scores_text = " against ".join(f"{float(f'{score:.3g}'):g} for {method}" for score, method in pairs)
            rest = f" Also on {', '.join(contest[1] for contest in chosen[1:])}." * (len(chosen) > 1)
            text = f"On {len(chosen)} of {len(contests)} problems, most clearly on {problem}: {scores_text}.{rest}"
            yield {"topic": topic, "verdict": verdict, "finding": text}
    if ties := len(contests) - len(wins) - len(losses):
        yield {"topic": topic, "verdict": "tie", "finding": f"On {ties} of {len(contests)} problems, within 10%."}


def _method(rows: list[Row], method: str) -> Row:
    own, parts = select(rows, method=method), []
    if estimated := [row for row in own if "least_effectivity" in row]:
        low = min(estimated, key=lambda row: row["least_effectivity"])
        high = max(estimated, key=lambda row: row["greatest_effectivity"])
        parts.append(
            f"Effectivity from {low['least_effectivity']:.3g} ({low['problem']}) "
            f"to {high['greatest_effectivity']:.3g} ({high['problem']})."
        )
    if reached := [row for row in own if "target_dofs" in row]:
        least = [
            min(other.get("target_dofs", math.inf) for other in select(rows, problem=r["problem"])) for r in reached
        ]
        ratio = median(row["target_dofs"] / dofs for row, dofs in zip(reached, least, strict=True))
        parts.append(f"In the median, it needs {ratio:.2g} times the fewest dofs of any method.")
    good = sum(row["outcome"] in (CONVERGES, EXACT) for row in own)
    parts.append(f"Converges or is exact on {good} of {len(own)} problems.")
    for outcome in (STALLED, TIMED_OUT, FAILED):
        if problems := column(select(own, outcome=outcome), "problem"):
            parts.append(f"{outcome.capitalize()} on {', '.join(problems)}.")
    return {"topic": method, "verdict": "", "finding": " ".join(parts)}


def findings(rows: list[Row]) -> list[Row]:
    return [
        *_contest(rows, "greatest factor between η and the error", misjudgement),
        *_contest(rows, "dofs to the common error", lambda row: row.get("target_dofs")),
        *_contest(rows, "seconds to the common error", lambda row: row.get("target_seconds")),
        *(_method(rows, method) for method in dict.fromkeys(column(rows, "method"))),
    ]
