"""Upscaling on a grid's own cells."""

import math
from typing import Any

import numpy as np

from ...bounds.best import Gap, Memory
from ...bounds.structured import effective_bounds, least_conducting
from ...bounds.tensor import TensorBounds, whitening
from ...common.arrays import Array, Row
from ...common.parallel import total
from ...grids.cell_problems import CellProblems
from ...grids.fields.sampling import GridSolution
from ...grids.space import GridMedium
from ...mesh.domain import AXES
from ...problem.model import Problem
from .step import GridProblems


class GridUpscaling(GridProblems):
    """The cell problem of one axis between sealed sides, or else those of all axes together."""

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

    @property
    def gap(self) -> Gap:
        """The gap between the best bounds.

        On very thin cells rounding can defeat the solvers, so what a graded step loses of a tensor counts as rounding.
        """
        (lower, upper, gap), latest = self.bounds(), self.latest
        if self.name or not self.space.adapted:
            return gap
        white = whitening(upper, self.conditions.directions)
        lost = white @ (lower - latest.lower + latest.upper - upper) @ white.T
        return gap._replace(rounding=gap.rounding + lost)

    def columns(self) -> Row:
        """If several axes share a row, it has the mean of the bounds' diagonal, and the last axis's estimator."""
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

    def accuracy_factor(self) -> float:
        return least_conducting(self.latest.upper, self.conditions.directions)

    def describe(self, problem: Problem) -> dict[str, Any]:
        """Return the summary's entries for the flow along the last axis."""
        flow = [*self.flows().values()][-1]
        rates, imbalance = flow.outflows()
        names = [axis + end for axis in AXES for end in ("min", "max")]
        flux = dict(zip(names, rates.ravel().tolist(), strict=False))
        defect, throughput = float(rates.sum()), float(np.abs(rates).sum() / 2)
        balance = {"source": 0.0, "outflow": defect, "defect": defect, "cell_defects": imbalance}
        return {
            "energy": float(self.pair.energy[-1, -1]) / flow.unit**2,
            "boundary_flux": {name: rate for name, rate in flux.items() if name in problem.reported},
            "mass_balance": balance | {"throughput": throughput},
            "probes": [],
        }
