"""Finds the vertices and edges of the first mesh at which the data blow up, and samples the data beside them.

A value that is not finite need not be a singularity. The gradient of sqrt(hypot(x, y) - x) is 0/0 along the positive
x axis, and cancellation spoils it in a thin strip there, although it is bounded. No rule may be graded into it.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...mesh.domain import Domain
from ...mesh.quadrature import Singularities
from ...mesh.simplices import local_edges
from ..fields import Piecewise

_DECADES = 10.0 ** -np.arange(1, 31)  # the fractions of a ray at which the data are sampled
_ROUNDING = 1e-6  # A value with a larger relative error is spoilt by cancellation.
_BOUNDED = 0.05  # A gradient whose square grows more slowly than r^-0.05 counts as bounded.
_BOUNDED_BESIDE_NOISE = 0.3  # the same limit for a source whose samples cancellation keeps far from the point


class SingularEdges(NamedTuple):
    """The edges of a 3D mesh along which the exact gradient blows up. Each array has a row for each edge."""

    ends: Array
    exponents: Array  # The energy within a distance r of the edge grows like r^exponent.
    resolution: Array  # the least distance from the edge at which the gradient can be evaluated


class _Growth(NamedTuple):
    """How a field behaves on the way to each of some points."""

    power: Array  # The field's square behaves like r^power, with power ≤ 0.
    resolution: Array  # the least distance at which the field can be evaluated
    spoilt: Array  # whether cancellation sets that distance, and not the digits of the coordinates


def singular_vertices(domain: Domain, data: list[Piecewise], gradient: Piecewise | None) -> Singularities:
    """Return the vertices at which one of `data` or the exact `gradient` blows up.

    A vertex at which a value is not finite counts too, unless cancellation near it explains that.
    """
    mesh = domain.mesh
    corners = mesh.corners + domain.origin
    in_data = np.zeros(mesh.cells.shape, dtype=bool)
    for each in (each for each in data if each.table is None):
        cell, corner = np.nonzero(~np.isfinite(_length(each(corners, mesh.region, check=False))))
        found = _approach(domain, each, mesh.corners[cell, corner], cell)
        in_data[cell, corner] |= ~found.spoilt | (found.power < -_BOUNDED_BESIDE_NOISE)
    infinite, steep = _suspects(gradient, corners, corners.mean(axis=1), mesh.region)
    suspect = in_data | infinite | steep
    vertices, first = np.unique(mesh.cells[suspect], return_index=True)
    points = mesh.points[vertices]
    power, resolution, spoilt = _approach(domain, gradient, points, np.nonzero(suspect)[0][first])
    kept = (power < -_BOUNDED) | np.isin(vertices, mesh.cells[in_data])
    kept |= np.isin(vertices, mesh.cells[infinite]) & ~spoilt
    return Singularities(points[kept], mesh.dim + power[kept], resolution[kept])


def singular_edges(domain: Domain, gradient: Piecewise | None, vertices: Singularities) -> SingularEdges:
    """Return the edges at whose midpoints the exact gradient blows up. In 2D there are none, as no rule needs them."""
    mesh = domain.mesh
    if mesh.dim == 2 or not len(vertices.points):
        return SingularEdges(np.empty((0, 2, mesh.dim)), np.empty(0), np.empty(0))
    ends = mesh.corners[:, local_edges(3)]
    middles, centres = ends.mean(axis=2), mesh.corners.mean(axis=1)
    infinite, steep = _suspects(gradient, middles + domain.origin, centres + domain.origin, mesh.region)
    cell, edge = np.nonzero(infinite | steep)
    points, first = np.unique(middles[cell, edge], axis=0, return_index=True)
    cell, edge = cell[first], edge[first]
    power, resolution, _ = _approach(domain, gradient, points, cell)
    kept = power < -_BOUNDED
    return SingularEdges(ends[cell, edge][kept], 2 + power[kept], resolution[kept])


def finite_values(data: Piecewise, x: Array, region: Array, strict: bool = True) -> Array:
    """Return finite values at the points ``x[n, q]``, where row n holds the points of a rule in one cell.

    A point whose value is not finite is moved a little towards the others, so a removable singularity does no harm.
    If that does not help, the data are refused, or without `strict` the value is taken as 0.
    """
    values = data(x, region, check=False)
    if np.isfinite(values).all():
        return values
    values, weights = values.copy(), np.linspace(1, 2, x.shape[1])
    for step in (1e-12, 1e-9, 1e-6, 1e-3):
        cell, point = np.nonzero(~np.isfinite(_length(values)))
        inside = weights @ x[cell] / weights.sum()
        moved = x[cell, point] + step * (inside - x[cell, point])
        values[cell, point] = data(moved[:, None], region[cell], check=False)[:, 0]
    cell, point = np.nonzero(~np.isfinite(_length(values)))
    if strict:
        data(x[cell, point][:, None], region[cell])  # This raises the error that names the first point without a value.
    values[cell, point] = 0
    return values


def _length(values: Array) -> Array:
    """Return the largest absolute component of each value, with the shape (cells, points)."""
    return np.abs(values).max(axis=tuple(range(2, values.ndim)))


def _suspects(gradient: Piecewise | None, x: Array, centres: Array, region: Array) -> tuple[Array, Array]:
    """Return two masks of the points ``x[n, q]``: where the gradient is not finite, and where it far exceeds that
    nearby.

    The second case arises where rounding has put a vertex next to the singularity, and not on it.
    """
    if gradient is None or gradient.table is not None:
        return np.zeros(x.shape[:2], dtype=bool), np.zeros(x.shape[:2], dtype=bool)
    at, beside = (_length(gradient(y, region, check=False)) for y in (x, x + 1e-8 * (centres[:, None] - x)))
    return ~np.isfinite(at), at > 10 * beside


def _approach(domain: Domain, data: Piecewise | None, points: Array, cells: Array) -> _Growth:
    """Measure how a field grows along the ray from the centre of each of `cells` to the matching one of `points`."""
    mesh, start = domain.mesh, points + domain.origin
    resolution = np.maximum(1e-13 * np.abs(start).max(axis=1, initial=0), 1e-90)
    if data is None or not len(points):
        return _Growth(np.zeros(len(points)), resolution, np.zeros(len(points), dtype=bool))
    ray, size, region = mesh.corners[cells].mean(axis=1) - points, mesh.diameters[cells], mesh.region[cells]

    def along(t: Array) -> Array:
        return start[:, None] + t[:, :, None] * ray[:, None]

    # Find the least fraction of the ray at which the values can be used.
    t = np.maximum(_DECADES, (resolution / size)[:, None])
    largest = np.maximum.accumulate(_length(data(along(t), region, check=False)), axis=1)
    unusable = ~np.isfinite(largest) | ~(_rounding_errors(data, along(t), region) <= _ROUNDING * largest)
    usable, nearest = 10 * np.where(unusable, t, 0).max(axis=1), np.clip(1e5 * resolution / size, 1e-30, 1e-2)
    limited = usable > nearest
    resolution = np.maximum(resolution, 1e-2 * usable * size * limited)

    # Read the power off two values there.
    ratio = np.where(limited, 2, 100)
    t = np.maximum(nearest, usable.clip(max=1e-2))[:, None] * np.column_stack([np.ones(len(ratio)), ratio])
    values = finite_values(data, along(t), region, strict=False)
    density = (values.reshape(len(t), 2, -1) ** 2).sum(axis=2) + 1e-300
    return _Growth(np.minimum(np.log(density[:, 1] / density[:, 0]) / np.log(ratio), 0), resolution, usable > 0)


def _rounding_errors(data: Piecewise, x: Array, region: Array) -> Array:
    """Return a bound on the rounding error of any component, as (cells, points). For a Python function it is left 0."""
    errors = np.zeros(x.shape[:2])
    for number, field in enumerate(data.fields):
        rows = np.flatnonzero(data.index[region] == number)
        for formula in field.formulas or ():
            error = formula.rounding_error(x[rows].reshape(-1, x.shape[2]))
            errors[rows] = np.fmax(errors[rows], error.reshape(len(rows), x.shape[1]))
    return errors
