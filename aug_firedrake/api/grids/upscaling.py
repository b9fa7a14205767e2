"""Upscaling on a structured grid."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...bounds.best import Gap, Memory
from ...bounds.structured import effective_bounds, least_conducting
from ...bounds.tensor import TensorBounds, whitening
from ...common.arrays import Array, Row
from ...common.parallel import total
from ...fem.fields.solution import Interpolant
from ...grids.cell_problems import CellProblems
from ...grids.fields.sampling import GridSolution
from ...grids.fields.simplices import on_simplices
from ...grids.space import GridMedium
from ...mesh.domain import AXES
from ...output.files import paraview
from ..run import Run
from .steps import Stage


class Upscaling(Stage):
    """One axis between sealed sides, or else all axes together."""

    conditions: CellProblems

    def __init__(self, name: str, medium: GridMedium, memory: Memory, kind: str, axes: tuple[int, ...]) -> None:
        super().__init__(name, medium, memory)
        self.conditions = CellProblems(medium, kind, axes)

    @property
    def latest(self) -> TensorBounds:
        """The bounds from the last solve alone."""
        return effective_bounds(self.pair, float(self.medium.lengths.prod()))

    def bounds(self) -> tuple[Array, Array, Gap]:
        """The best lower and upper matrices so far, and their gap. Between sealed sides they are 1 × 1."""
        latest, directions = self.latest, self.conditions.directions
        rounding = latest.rounding
        if not self.name:
            return self.best.tensors(latest.lower, latest.upper, rounding, lambda upper: whitening(upper, directions))
        ends = self.best.permeability({"lower": max(latest.lower.item(), 0.0), "upper": latest.upper.item()})
        gap = Gap.of_number(ends["gap"], 2 * rounding.item() / (ends["upper"] or 1))
        return np.array([[ends["lower"]]]), np.array([[ends["upper"]]]), gap

    def gap_between_bounds(self) -> Gap:
        return self.bounds()[2]

    def columns(self) -> Row:
        """Several axes share a row. It has the mean of the diagonal, and the last one's estimator."""
        (least, most, gap), pair, unit = self.bounds(), self.pair, self.conditions.unit(-1)
        lower, upper = (max(float(matrix.diagonal().mean()), 0.0) for matrix in (least, most))
        ends = {"lower": lower, "upper": upper, "gap": min(gap.largest, 1.0)}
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

    def flows(self) -> dict[str, GridSolution]:
        loads = enumerate(self.conditions.axes)
        return {
            AXES[axis]: GridSolution(self.medium, self.conditions, self.space, self.pair, load) for load, axis in loads
        }

    def target_share(self) -> float:
        return least_conducting(self.latest.upper, self.conditions.directions)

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
