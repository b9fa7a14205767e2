"""Reads the scalar data of the materials: the source g, the leakance c and the outer pressure u₀."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame
from ..fields import Field, Piecewise, constant_field, scalar_field
from ..integrals.rates import with_rates
from ..leakage import Leakage, check_sign, enclose, rounded_point
from . import values
from .exact.data import ExactData, is_exact
from .grids.grid import FileOrder, grid_values
from .materials import Materials


class Scalars:
    """Each datum is a number or a formula under `materials`, an array of the mesh, or a file under `grid`."""

    def __init__(self, spec: dict[str, Any], folder: Path, materials: Materials, layout: FileOrder | None) -> None:
        self.grid, self.folder = values.mapping(spec.get("grid")), folder
        self.materials, self.layout, self.domain = materials, layout, materials.domain

    def source(self, exact: ExactData, leakage: Leakage | None) -> Piecewise:
        stated = self._read("source")
        with blame("materials"):
            return replace(exact.with_sources(with_rates(stated, self.materials), leakage), by_cell=stated.by_cell)

    def leakage(self) -> Leakage | None:
        """Return the data of the term c (u - u₀), or None if c is 0 everywhere."""
        self._check_keys()
        if not self._is_given("leakance"):
            return None
        c, u_0 = self._read("leakance"), self._read("pressure", missing=np.nan)
        acts, doubt = self._where_positive(c)
        if u_0.by_cell is not None:
            if (lacking := np.isnan(u_0.by_cell) & acts).any():
                raise InputError(f"grid: pressure: the cell at {self._place(lacking)} has a leakance, and no value")
            u_0 = replace(u_0, by_cell=np.nan_to_num(u_0.by_cell))
        return Leakage(c, u_0, acts, doubt) if acts.any() else None

    def _is_given(self, key: str) -> bool:
        return key in self.grid or any(key in entry for entry in self.materials.entries.values())

    def _check_keys(self) -> None:
        if "pressure" in self.grid and not self._is_given("leakance"):
            raise InputError("grid: pressure: this is the pressure beyond a leaky layer, so it needs a 'leakance'")
        for material, entry in self.materials.entries.items():
            if "pressure" in entry and "leakance" not in entry and "leakance" not in self.grid:
                raise InputError(
                    f"materials: {material}: pressure: this is the pressure beyond a leaky layer, so it needs a "
                    "'leakance'. A fixed pressure belongs under 'boundaries'"
                )
            for key in ("leakance", "pressure"):
                if key in entry and key in self.grid:
                    raise InputError(f"materials: {material}: {key}: the grid has its own {key}")

    def _read(self, key: str, missing: float = 0.0) -> Piecewise:
        def stated(value: Any, dim: int, place: str) -> Field:
            filled_in = isinstance(value, Mapping) or (key == "source" and is_exact(value))
            return constant_field(0) if filled_in else scalar_field(value, dim, place)

        with blame("materials"):
            data, by_cell = self.materials.piecewise(key, stated, constant_field(0)), self.materials.by_cell(key)
        if key in self.grid:
            with blame(f"grid: {key}"):
                by_cell = grid_values(self.grid, key, self.folder, self.domain, self.layout, missing)
        return replace(data, by_cell=by_cell)

    def _where_positive(self, c: Piecewise) -> tuple[Array, str | None]:
        """Refuse a negative c. Return in which regions it may be positive, and a point where its sign is not proved."""
        if c.by_cell is not None and (c.by_cell < 0).any():
            least, where = c.by_cell.min(), self._place(c.by_cell == c.by_cell.min())
            key = "grid" if "leakance" in self.grid else "materials"
            raise InputError(f"{key}: leakance: must not be negative, but is {least:.3g} in the cell at {where}")
        acts, doubt = np.zeros(len(c.index), dtype=bool) if c.by_cell is None else c.by_cell > 0, None
        given = [material for material, entry in self.materials.entries.items() if "leakance" in entry]
        for number, material in enumerate(given, 1):
            field, regions = c.fields[number], c.index == number
            with blame(f"materials: {material}: leakance"):
                if field.constant is not None:
                    if field.constant < 0:
                        raise InputError(f"must not be negative, but is {field.constant:g}")
                    acts |= regions & (field.constant > 0)
                    continue
                mesh = self.domain.mesh
                cells = np.flatnonzero(regions[mesh.region])
                corners = mesh.corners[cells] + self.domain.origin
                if (point := check_sign(field, corners)) is not None:
                    doubt = rounded_point(point)
                if field.formulas and len(cells):
                    cells = cells[enclose(field.formulas[0], corners, 2).high > 0]
                acts[mesh.region[cells]] = True
        return acts, doubt

    def _place(self, regions: Array) -> str:
        """Return the centre of the first of these regions, as text."""
        mesh = self.domain.mesh
        return rounded_point(mesh.corners[mesh.region == regions.argmax()].mean(axis=(0, 1)) + self.domain.origin)
