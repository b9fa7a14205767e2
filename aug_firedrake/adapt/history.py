"""The history's row for one step, on simplices and on grids."""

import time

from ..common.arrays import Row
from ..common.parallel import Comm
from .parts import SolvedStep


def history_row(earlier: list[Row], step: SolvedStep, start: float, comm: Comm, saving_seconds: float = 0.0) -> Row:
    """Return the row of a step that follows the `earlier` ones, and began when `time.perf_counter` read `start`.

    The cumulative seconds are those of the method and the refinement. They leave out the checkpoint and all measuring.
    Every rank gets the row of rank 0, so that all of them decide alike when to stop.
    """
    figures = step.figures(comm)
    seconds = time.perf_counter() - start - figures.uncounted_seconds
    row = {
        "step": len(earlier),
        "cells": figures.cells,
        "dofs": figures.dofs,
        "h_min": figures.h_min,
        "estimator": figures.estimator,
        "iterations": figures.iterations,
        "seconds": seconds,
        "oscillation": figures.oscillation,
        "solution_norm": figures.solution_norm,
    }
    # The rows of a checkpoint from an earlier release have only their seconds.
    before = earlier[-1].get("cumulative_seconds", sum(each["seconds"] for each in earlier)) if earlier else 0.0
    cost = {
        "cumulative_dofs": sum(each["dofs"] for each in earlier) + figures.dofs,
        "cumulative_seconds": before + seconds - saving_seconds - figures.measuring_seconds,
    }
    return comm.bcast(row | figures.columns | cost)
