"""Measures the data in the slivers between flat facets and their curved surfaces, where no quadrature point lies."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import evaluate, nodes
from ...mesh.domain import Domain
from ...mesh.simplices import Mesh
from ..fields import Field, Piecewise

_PARTS = {2: 16, 3: 6}  # the number of intervals between the rays along an edge of a facet, by dimension


class Slivers:
    """Examines the data along short rays, which lead from points of the facets ``mesh.patched`` to their surfaces.

    A formula is bounded on a cube around each ray, and these cubes cover the sliver. A Python function, or a formula
    without a bound, is sampled at the ends of the ray. The results are means over each facet, and 0 on flat ones.
    """

    def __init__(self, domain: Domain, mesh: Mesh) -> None:
        self.domain, self.mesh = domain, mesh
        self.surface = domain.patch_surface[mesh.patch[mesh.patched]]
        self.curved = np.flatnonzero(self.surface >= 0)

    @cached_property
    def _rays(self) -> tuple[Array, Array, Array]:
        """The start of each ray, its end, and the half-width of its cube, indexed by curved facet and ray."""
        mesh, parts = self.mesh, _PARTS[self.mesh.dim]
        corners = mesh.facet_corners(*(index[self.curved] for index in mesh.patched))
        start = evaluate(nodes(mesh.dim - 1, parts), corners)
        end = start.copy()
        for index in np.unique(self.surface[self.curved]):
            on = self.surface[self.curved] == index
            end[on] = self.domain.surfaces[index].project(start[on])
        spacing = np.ptp(corners, axis=1).max(axis=1, keepdims=True) / parts
        half_width = np.abs(end - start).max(axis=2) / 2 + spacing * (mesh.dim - 1) / mesh.dim
        return start + self.domain.origin, end + self.domain.origin, half_width

    def size(self, data: Piecewise, label: Array) -> Array:
        """Return the mean of |data| in each facet's sliver. `label` has each facet's region or patch."""
        if data.table is not None:
            return np.abs(data.table[label]).sum(axis=tuple(range(1, data.table.ndim))) * (self.surface >= 0)
        return self._mean(data, label, _size)

    def change(self, data: Piecewise, label: Array) -> Array:
        """Return the mean of |data on the surface - data on the facet| for each facet."""
        return np.zeros(len(label)) if data.table is not None else self._mean(data, label, _change)

    def _mean(self, data: Piecewise, label: Array, measure: Callable[[Field, Array, Array, Array], Array]) -> Array:
        result, (start, end, half_width) = np.zeros(len(label)), self._rays
        entry = data.index[label[self.curved]]
        for number in np.unique(entry):
            on = entry == number
            ends = (points[on].reshape(-1, self.mesh.dim) for points in (start, end))
            values = measure(data.fields[number], next(ends), next(ends), half_width[on].reshape(-1, 1))
            result[self.curved[on]] = values.reshape(on.sum(), -1).mean(axis=1)
        return result


def _length(values: Array) -> Array:
    """Return the sum of the absolute components of each value. Values that are not finite count as 0 here."""
    finite = np.nan_to_num(values, posinf=0, neginf=0)
    return np.abs(finite).reshape(len(values), -1).sum(axis=1)


def _size(field: Field, start: Array, end: Array, half_width: Array) -> Array:
    sampled = np.maximum(_length(field.unchecked(start)), _length(field.unchecked(end)))
    centre = (start + end) / 2
    bounds = [formula.enclose(centre - half_width, centre + half_width, 1).size for formula in field.formulas or ()]
    return np.maximum(sampled, _length(np.sum(bounds, axis=0))) if bounds else sampled


def _change(field: Field, start: Array, end: Array, half_width: Array) -> Array:
    with np.errstate(invalid="ignore"):
        sampled = _length(field.unchecked(end) - field.unchecked(start))
        if not field.formulas:
            return sampled
        centre = (start + end) / 2
        series = field.formulas[0].enclose(centre - half_width, centre + half_width, 2)
        # To first order, the values at the ray's ends give the change. The second derivatives bound how much larger it
        # can be on nearby rays.
        steps = np.abs(end - start).max(axis=1) / half_width[:, 0]
        nearby = np.fmin(sampled + 2 * steps * series.terms[1], series.high - series.low)
    return np.maximum(sampled, _length(nearby))
