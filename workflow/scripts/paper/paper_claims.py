"""Judges the claims of section 7. A claim whose runs are not in the matrix gets no row."""

from collections.abc import Iterator
from typing import Any

from aug_firedrake.output.history import Row, read_history
from aug_firedrake.settings import ELEMENTS
from workflow.scripts.common import (
    BOUNDARY_TITLES,
    OPTIMAL,
    ROBUST,
    claim,
    column,
    distinct,
    extent,
    log_to,
    rate,
    save,
    select,
    spread,
)


def rates(runs: list[Row]) -> Iterator[Row]:
    for run in select(runs, data="Data4", bc="dirichlet"):
        if run["method"] != "ls-h":
            best, measured = ELEMENTS[run["element"]].pressure_degree / 2, rate(run["history"], "error")
            yield claim(
                "7.1" if run["method"] != "ls" else "7.3",
                "{method}, {element} converges at the optimal rate (Data4, Dirichlet)".format(**run),
                f"rate in the dofs ≥ {OPTIMAL} × {best:g}, over their last fourfold growth",
                f"{measured:.2f}",
                measured >= OPTIMAL * best,
            )


def robustness(runs: list[Row]) -> Iterator[Row]:
    sections = {
        ("dirichlet", False): "7.2",
        ("dirichlet", True): "7.3",
        ("mixed", False): "7.4",
        ("mixed", True): "7.5",
    }
    for series in distinct(runs, "bc", "method", "element"):
        ends = [run["history"][-1] for run in select(runs, **series)]
        if series["method"] == "ls-h" or len(ends) < 2:
            continue
        section = sections[series["bc"], series["method"] == "ls"]
        accurate, fixed = (column(ends, "effectivity"), [end["estimator"] / end["error_7_point"] for end in ends])
        robust = section != "7.5"
        yield claim(
            section,
            f"{series['method']}, {series['element']} is {'' if robust else 'not '}robust with "
            f"{BOUNDARY_TITLES[series['bc']]} conditions",
            f"largest over smallest effectivity {'≤' if robust else '>'} {ROBUST}, under both error rules",
            f"{spread(accurate):.3f} ({extent(accurate)}); 7-point {spread(fixed):.3f}",
            all((spread(values) <= ROBUST) == robust for values in (accurate, fixed)),
        )


def failures(runs: list[Row]) -> Iterator[Row]:
    for run in select(runs, data="Data3", bc="mixed", method="ls", element="rt0"):
        values = column(run["history"], "effectivity")
        yield claim(
            "7.5",
            "the effectivity of ls drifts under refinement (Data3, mixed)",
            f"largest over smallest effectivity along the run > {ROBUST}",
            f"{spread(values):.3f} ({extent(values)})",
            spread(values) > ROBUST,
        )
    for run in select(runs, data="Data4", bc="dirichlet", method="ls-h", element="rt0"):
        error, estimator = rate(run["history"], "error"), rate(run["history"], "estimator")
        yield claim(
            "7.6",
            "ls-h stalls while its estimator falls (Data4, Dirichlet)",
            f"rate of the error < 0.1, and of η ≥ {OPTIMAL} × 0.5",
            f"error {error:.2f}, η {estimator:.2f}",
            error < 0.1 and estimator >= OPTIMAL * 0.5,
        )


snakemake: Any
log_to(snakemake)
pairs = zip(snakemake.params.runs, snakemake.input.histories, strict=True)
runs = [run | {"history": read_history(path)} for run, path in pairs]
claims = sorted([*rates(runs), *robustness(runs), *failures(runs)], key=lambda row: row["source"])
save(snakemake.output[0], (row | {"source": f"section {row['source']}"} for row in claims))
