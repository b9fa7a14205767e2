"""Judges the claims of the paper's section 7 from the runs. A claim whose runs the config leaves out gets no row.

A run is a dict with its labels, `gamma`, `history` and `stop_reason`. If a claim needs its last mesh, it also has the
`corners` of that mesh's cells.
"""

from collections.abc import Iterator

import numpy as np

from aug_firedrake import kellogg_parameters
from aug_firedrake.common.arrays import Array
from aug_firedrake.mesh.simplices import diameters
from aug_firedrake.output.files.history import Row
from aug_firedrake.settings import ELEMENTS
from workflow.scripts.common import BOUNDARY_TITLES, column, distinct, extent, rate, select, slope
from workflow.scripts.criteria import LEAST_CONTRAST_RANGE, OPTIMAL, ROBUST, SKEWED, claim, spread
from workflow.scripts.paper.published import agreement, as_printed, published_row

CONVERGING = ("aug", "aug-h", "ls")
PICTURED = {"gamma": 0.1, "bc": "dirichlet"}  # the runs whose meshes the paper shows
LS_H_STEPS = 39


def judge(runs: list[Row]) -> list[Row]:
    claims = [row for group in (rates, meshes, robustness, drift, stall) for row in group(runs)]
    return [row | {"source": f"section {row['source']}"} for row in sorted(claims, key=lambda row: row["source"])]


def _unfinished(*runs: Row) -> str:
    """Return why these runs cannot decide a claim, or "" if they can.

    The paper's runs end at the tolerance, or for ls-h after a fixed number of steps, so ours must get as far.
    """
    stopped = [
        f"{run['data']} stopped by {run['stop_reason']} at step {run['history'][-1]['step']}"
        for run in runs
        if run["stop_reason"] != "tolerance" and not (run["method"] == "ls-h" and len(run["history"]) > LS_H_STEPS)
    ]
    return "; ".join(stopped)


def _too_short(run: Row) -> str:
    dofs = column(run["history"], "dofs")
    return _unfinished(run) or "the dofs grew less than fourfold" * (dofs[-1] < 4 * dofs[0])


def _pictured(runs: list[Row]) -> Iterator[tuple[Row, str, str]]:
    """Yield each run of a converging method that the paper has a figure of, with its section and its name."""
    for run in select(runs, **PICTURED):
        if run["method"] in CONVERGING:
            yield run, "7.3" if run["method"] == "ls" else "7.1", "{method}, {element}".format(**run)


def rates(runs: list[Row]) -> Iterator[Row]:
    for run, section, name in _pictured(runs):
        best, measured = ELEMENTS[run["element"]].pressure_degree / 2, rate(run["history"], "error")
        yield claim(
            section,
            f"{name} converges at the optimal rate ({run['data']}, Dirichlet)",
            f"rate in the dofs ≥ {OPTIMAL} × {best:g}, over their last fourfold growth",
            f"{measured:.2f}",
            measured >= OPTIMAL * best,
            _too_short(run),
        )


def grading(corners: Array) -> float:
    """Return the exponent in h ~ r^exponent, fitted over the cells. It is 0 on a uniform mesh."""
    return slope(np.linalg.norm(corners.mean(axis=1), axis=1).tolist(), diameters(corners).tolist())


def skew(corners: Array) -> float:
    """Return the ratio of the numbers of cells in the two materials, the larger number over the smaller.

    Both materials hold the same share of the singular solution's energy, so an optimal mesh treats them alike.
    """
    high = int(np.count_nonzero(corners.mean(axis=1).prod(axis=1) > 0))
    return spread([high, len(corners) - high])


def meshes(runs: list[Row]) -> Iterator[Row]:
    for run, section, name in _pictured(runs):
        # With degree p, a cell's error is about h^(p+1) r^(γ-p-1). This exponent makes it equal in all cells.
        best = 1 - run["gamma"] / (ELEMENTS[run["element"]].pressure_degree + 1)
        exponent, ratio = grading(run["corners"]), skew(run["corners"])
        yield claim(
            section,
            f"the mesh of {name} is graded at the origin, and not skewed ({run['data']}, Dirichlet)",
            f"exponent of h in r ≥ {OPTIMAL} × {best:.2f}; ratio of the two materials' cells < {SKEWED}",
            f"exponent {exponent:.2f}, ratio {ratio:.2f}",
            exponent >= OPTIMAL * best and ratio < SKEWED,
            _too_short(run),
        )
    for run in select(runs, **PICTURED, method="ls-h", element="rt0"):
        ratio = skew(run["corners"])
        yield claim(
            "7.6",
            f"the mesh of ls-h is skewed ({run['data']}, Dirichlet)",
            f"ratio of the two materials' cells ≥ {SKEWED}",
            f"ratio {ratio:.2f}; exponent of h in r {grading(run['corners']):.2f}",
            ratio >= SKEWED,
            _too_short(run),
        )


def robustness(runs: list[Row]) -> Iterator[Row]:
    sections = {"dirichlet": ("7.2", "7.3"), "mixed": ("7.4", "7.5")}
    for series in distinct(runs, "bc", "method", "element"):
        if series["method"] not in CONVERGING:
            continue
        table, section = select(runs, **series), sections[series["bc"]][series["method"] == "ls"]
        ends, robust = [run["history"][-1] for run in table], section != "7.5"
        accurate, printed = column(ends, "effectivity"), column(map(as_printed, ends), "effectivity")
        narrow = spread([kellogg_parameters(run["gamma"]).contrast for run in table]) < LEAST_CONTRAST_RANGE
        yield claim(
            section,
            f"{series['method']}, {series['element']} is {'' if robust else 'not '}robust with "
            f"{BOUNDARY_TITLES[series['bc']]} conditions",
            f"spread of the effectivity {'≤' if robust else '>'} {ROBUST:.3g}, under both error rules",
            f"spread {spread(accurate):.3f} ({extent(accurate)}); 7-point {spread(printed):.3f} ({extent(printed)})",
            all((spread(values) <= ROBUST) == robust for values in (accurate, printed)),
            _unfinished(*table) or f"the contrasts span less than a factor of {LEAST_CONTRAST_RANGE:.0f}" * narrow,
        )


def drift(runs: list[Row]) -> Iterator[Row]:
    for labels, drifts in (({"gamma": 0.15, "bc": "mixed"}, True), (PICTURED, False)):
        for run in select(runs, **labels, method="ls", element="rt0"):
            values = column(run["history"], "effectivity")
            yield claim(
                "7.5",
                f"the effectivity of ls {'drifts' if drifts else 'stays level'} under refinement "
                f"({run['data']}, {BOUNDARY_TITLES[run['bc']]})",
                f"spread of the effectivity along the run {'>' if drifts else '≤'} {ROBUST:.3g}",
                f"spread {spread(values):.3f} ({extent(values)})",
                (spread(values) > ROBUST) == drifts,
                _too_short(run),
            )


def stall(runs: list[Row]) -> Iterator[Row]:
    for run in select(runs, **PICTURED, method="ls-h", element="rt0"):
        error, estimator = rate(run["history"], "error"), rate(run["history"], "estimator")
        yield claim(
            "7.6",
            f"ls-h stalls while its estimator falls ({run['data']}, Dirichlet)",
            f"rate of the error < 0.1, and of η ≥ {OPTIMAL} × 0.5",
            f"error {error:.2f}, η {estimator:.2f}",
            error < 0.1 and estimator >= OPTIMAL * 0.5,
            _too_short(run),
        )


def opening(runs: list[Row], tables: list[Row], parameters: list[Row]) -> str:
    """Return the verdict page's first paragraphs: how many rows match, and how much error the 7-point rule misses."""
    pairs = [(run, theirs) for run in runs if (theirs := published_row(run, tables, parameters))]
    marks = [agreement(as_printed(run["history"][-1]), theirs) for run, theirs in pairs]
    count = f"{marks.count('yes')} of {len(pairs)} rows match the paper's tables."
    if close := [f"Table {t['table']}, {r['data']}" for (r, t), m in zip(pairs, marks, strict=True) if m == "close"]:
        count += f" Close: {'; '.join(close)}."
    count += f" Different: {marks.count('no')}." * ("no" in marks)
    count += f" The matrix leaves out {len(tables) - len(pairs)} published rows." * (len(pairs) < len(tables))
    if not pairs:
        return count

    ends = [run | run["history"][-1] for run, _ in pairs]
    missed = max(1 - end["error_7_point"] / end["error"] for end in ends)
    ranges = (
        f"{series['method']}, {series['element']}: {extent(column(map(as_printed, own), 'effectivity'))} becomes "
        f"{extent(column(own, 'effectivity'))}"
        for series in distinct(ends, "method", "element")
        for own in [select(ends, **series)]
    )
    return (
        f"{count}\n\nThe paper integrates the error with 7 points a cell, which misses up to {missed:.0%} of it, "
        f"at the singularity. Accurate integration changes the effectivities of these rows. {'. '.join(ranges)}.\n\n"
        "A spread is the largest value over the smallest. Up to √2 it counts as robust: that is the factor by which "
        "one bisection of every cell lowers an error of first order."
    )
