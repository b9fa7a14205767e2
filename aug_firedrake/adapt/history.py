"""The history's row for one step, on simplices and on grids."""

import time

from ..common.arrays import Row
from ..common.parallel import Comm
from .parts import SolvedStep


def history_row(number: int, step: SolvedStep, start: float, comm: Comm) -> Row:
    """Return the row of a step that began when `time.perf_counter` read `start`.

    Every rank gets the row of rank 0, so that all of them decide alike when to stop.
    """
    figures = step.figures(comm)
    row = {
        "step": number,
        "cells": figures.cells,
        "dofs": figures.dofs,
        "h_min": figures.h_min,
        "estimator": figures.estimator,
        "iterations": figures.iterations,
        "seconds": time.perf_counter() - start - figures.uncounted_seconds,
        "oscillation": figures.oscillation,
        "solution_norm": figures.solution_norm,
    }
    return comm.bcast(row | figures.columns)
