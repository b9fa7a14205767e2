"""Ranks the survey's methods, all by the same rules, and says in sentences what the ranking shows."""

import math
from statistics import median

from aug_firedrake.output.files.history import Row
from aug_firedrake.output.tables import Column
from workflow.scripts.common import column, select
from workflow.scripts.survey.runs import (
    CONVERGES,
    EXACT,
    FAILED,
    PROGRESS,
    SLOW,
    STALLED,
    TIMED_OUT,
    UNSETTLED,
    Range,
    median_of,
    spread_of,
)

# The figures that are ranked. Less is better.
CRITERIA = {
    "spread_in_a_run": "spread within a run",
    "spread_over_problems": "spread over the problems",
    "dofs": "dofs over the fewest",
    "seconds": "seconds over the fewest",
}
_TIE = 1.05  # A method ranks behind only those that are better by more than this factor.


def text(value: Range, digits: int = 3, between: str = " to ") -> str:
    """Return a figure, or its two bounds rounded outwards."""

    def written(rounded: str) -> str:
        number = float(rounded)
        return f"{number:#.{digits}g}" if number < 10 ** (digits - 1) else f"{number:.0f}".replace("inf", "∞")

    if value.lower == value.upper:
        return written(f"{value.upper:.{digits}g}")
    lower, upper = (Column("", "", f".{digits}g", end) for end in ("lower", "upper"))
    return written(lower.text(value.lower)) + between + written(upper.text(value.upper))


def _cost(rows: list[Row], method: str, key: str) -> Range | None:
    """Return the median over the problems of a method's cost to the common error, over the least of any method.

    A run that does not reach the common error costs infinitely much. A problem on which some method's first mesh
    reaches it already is left out, because that method's cost is not known.
    """
    ratios = []
    for row in select(rows, method=method):
        rivals = [other for other in select(rows, problem=row["problem"]) if "target_dofs" in other]
        if row["outcome"] != EXACT and rivals and all("target_seconds" in other for other in rivals):
            ratios.append(row.get(key, math.inf) / min(column(rivals, key)))
    return Range(median(ratios), median(ratios)) if ratios else None


def ranking(rows: list[Row]) -> list[Row]:
    """Return a row for each method, in the survey's order, with its figures and its rank by each criterion.

    An enclosed figure puts a method behind another only if its lower bound lies above the other's upper bound.
    """
    methods = []
    for method in dict.fromkeys(column(rows, "method")):
        own = select(rows, method=method)
        figures = {"dofs": _cost(rows, method, "target_dofs"), "seconds": _cost(rows, method, "target_seconds")}
        if estimated := [row for row in own if "level" in row]:
            levels = column(estimated, "level")
            figures |= {"level": median_of(levels), "spread_in_a_run": median_of(column(estimated, "spread"))}
            figures["spread_over_problems"] = spread_of(levels) if len(levels) > 1 else None
        counts = {outcome: len(select(own, outcome=outcome)) for outcome in PROGRESS}
        methods.append({"method": method, "own": own[0]["own"], **counts} | {k: v for k, v in figures.items() if v})
    for key in CRITERIA:
        for row in (ranked := [row for row in methods if key in row]):
            row[f"{key}.rank"] = 1 + sum(_TIE * other[key].upper < row[key].lower for other in ranked)
    return methods


def _criterion(methods: list[Row], key: str) -> Row:
    ranked = sorted((row for row in methods if key in row), key=lambda row: (row[f"{key}.rank"], row[key].upper))
    best = ", ".join(row["method"] for row in ranked if row[f"{key}.rank"] == 1)
    order = "; ".join(f"{row['method']} {text(row[key])}" for row in ranked)
    return {"topic": CRITERIA[key], "verdict": f"first: {best}", "finding": f"{order}."}


def _method(rows: list[Row], methods: list[Row], figures: Row) -> Row:
    own, parts = select(rows, method=figures["method"]), []
    if estimated := [row for row in own if "level" in row]:
        # By the middle of its bounds, so that one wide enclosure is not both the lowest and the highest.
        by_level = sorted(estimated, key=lambda row: row["level"].lower + row["level"].upper)
        low, high = by_level[0], by_level[-1]
        widest = max(estimated, key=lambda row: row["spread"].lower)
        parts.append(f"The level of its effectivity is {text(figures['level'])} in the median.")
        if len(estimated) > 1:
            parts.append(
                f"It is lowest on {low['problem']} ({text(low['level'])}), and highest on {high['problem']} "
                f"({text(high['level'])}). Within a run it varies most on {widest['problem']}, "
                f"by a factor of {text(widest['spread'])}."
            )
    good = sum(row["outcome"] in (CONVERGES, EXACT) for row in own)
    parts.append(f"It is exact or has settled near the optimal rate on {good} of {len(own)} problems.")
    for outcome in (SLOW, UNSETTLED, STALLED, TIMED_OUT, FAILED):
        if problems := column(select(own, outcome=outcome), "problem"):
            parts.append(f"{outcome.capitalize()}: {'; '.join(problems)}.")
    ranks = [
        f"{figures[f'{key}.rank']} of {sum(key in row for row in methods)} in {title}"
        for key, title in CRITERIA.items()
        if key in figures
    ]
    return {
        "topic": figures["method"],
        "verdict": "ranks " * bool(ranks) + ", ".join(ranks),
        "finding": " ".join(parts),
    }


def findings(rows: list[Row]) -> list[Row]:
    """Return a finding for each of the user's own methods, then one for each criterion, then for the other methods."""
    methods = ranking(rows)
    own, others = ([_method(rows, methods, row) for row in select(methods, own=is_own)] for is_own in (True, False))
    return [*own, *(_criterion(methods, key) for key in CRITERIA if any(key in row for row in methods)), *others]
