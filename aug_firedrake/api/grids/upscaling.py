"""Upscaling on a structured grid."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...bounds.effective import intersection
from ...bounds.structured import Enclosure, enclosure
from ...common.arrays import Array, Row
from ...common.parallel import total
from ...fem.fields.solution import Interpolant
from ...fem.structured.cell_problems import CellProblems
from ...fem.structured.sampling import Flow
from ...fem.structured.simplices import on_simplices
from ...fem.structured.space import Medium
from ...mesh.domain import AXES
from ...output.files import paraview
from ..run import Run
from .steps import Stage


class Upscaling(Stage):
    """One axis between sealed sides, or else all axes together."""

    conditions: CellProblems

    def __init__(self, name: str, medium: Medium, kind: str, axes: tuple[int, ...]) -> None:
        super().__init__(name, medium)
        self.conditions = CellProblems(medium, kind, axes)

    @property
    def bounds(self) -> Enclosure:
        return enclosure(self.pair, float(self.medium.lengths.prod()), self.conditions.directions)

    def columns(self) -> Row:
        """Several axes share a row. It has the mean of the diagonal, and the last one's estimator."""
        bounds, pair, unit = self.bounds, self.pair, self.conditions.unit(-1)
        lower, upper = (max(float(matrix.diagonal().mean()), 0.0) for matrix in (bounds.lower, bounds.upper))
        ends = {"lower": lower, "upper": upper, "gap": bounds.gap}
        if self.name and upper and self.history:
            ends = intersection(ends, self.history[-1])
        return {
            "estimator": math.sqrt(total(self.medium.comm, pair.directional[-1].sum())) / unit,
            "solution_norm": math.sqrt(pair.energy[-1, -1] + pair.flux_energy[-1, -1]) / unit,
            "axis": self.name or AXES[: self.medium.dim],
            **ends,
            "relative": ends["gap"],
        }

    def indicators(self) -> Array:
        energies = self.pair.energy.diagonal()
        return np.tensordot(1 / np.where(energies > 0, energies, 1), self.pair.directional, 1)

    def flows(self) -> dict[str, Flow]:
        loads = enumerate(self.conditions.axes)
        return {AXES[axis]: Flow(self.medium, self.conditions, self.space, self.pair, load) for load, axis in loads}

    def weakest(self) -> float:
        return self.bounds.weakest

    def close(self, run: Run) -> tuple[dict[str, Any], Callable[[], Interpolant]]:
        """Write the fields. Returns the summary's entries, and the solution for the last direction."""
        run.close_stage(self.name, self.history, self.stop_reason)
        for name, flow in self.flows().items():
            run.write_fields(name, partial(paraview.grid_fields, run.problem, flow, run.comm))
        rates, imbalance = flow.outflows()
        names = [axis + end for axis in AXES for end in ("min", "max")]
        flux = dict(zip(names, rates.ravel().tolist(), strict=False))
        defect, throughput = float(rates.sum()), float(np.abs(rates).sum() / 2)
        balance = {"source": 0.0, "outflow": defect, "defect": defect, "cell_defects": imbalance}
        summary = self.history[-1] | {
            "stop_reason": self.stop_reason,
            "energy": float(self.pair.energy[-1, -1]) / flow.unit**2,
            "boundary_flux": {name: rate for name, rate in flux.items() if name in run.problem.reported},
            "mass_balance": balance | {"throughput": throughput},
            "probes": [],
            **run.route.recorded(structured=True, iterative=True, graded=self.space.adapted),
        }
        return summary, partial(on_simplices, flow, run.comm)
