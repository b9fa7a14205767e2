"""Compares a first mesh with its shapes. A mesher may give up on a face, and return what it has."""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from ..domain import RawMesh
from ..simplices import area_vectors, local_edges, signed_volumes
from ..surfaces import Round, distance
from .bodies import Box, Prism, Shape
from .measures import POLYGON_ERROR, MeasuredSizes, measure
from .sides import FacetClaims, facets_on, outline_facets

EXACT = 1e-6  # the relative error that is allowed in a size whose sides are all flat
_JOINED = 1e-4  # the relative error that is allowed where outlines that nearly touch were joined


def verify(
    raw: RawMesh,
    piece: Array,
    claims: FacetClaims,
    shapes: Sequence[Shape],
    tops: Array,
    tolerance: float,
    rounding: float,
    clip: bool,
) -> None:
    """Refuse a mesh that has other volumes or boundaries than the shapes. `claims` are for its `outline_facets`.

    Outlines within `tolerance` of each other touch, and each coordinate is known to within `rounding`.
    """
    if stray := (claims.shape < 0).sum():
        raise InputError(f"the mesh is torn: {stray} facet(s) on the outlines of its pieces lie on no shape")
    _check_names(raw, piece, claims, shapes, tolerance)
    meshed, true = _of_mesh(raw, piece, claims, shapes, tops, rounding), measure(shapes, tops, tolerance, clip)
    share, extent = _JOINED if true.moved > tolerance / 1000 + rounding else EXACT, np.ptp(raw.points, axis=0).max()
    for what in true.sizes | meshed.sizes:
        (size, error), (wanted, uncertainty) = meshed.sizes[what], true.sizes[what]
        # The part of a shape that later shapes leave may be too thin to get any cells.
        if what.startswith("the volume"):
            error += 0 if size else (true.moved + rounding + 1e-14 * extent) * extent ** (raw.points.shape[1] - 1)
        else:
            error += 4 * tolerance * max(size, abs(wanted), tolerance**2) ** ((raw.points.shape[1] - 2) / 2)
            error += 1e-14 * extent ** (raw.points.shape[1] - 1)
        if abs(size - wanted) > share * abs(wanted) + error + uncertainty:
            raise InputError(f"{what} is {size:.7g} in the mesh, and should be {wanted:.7g}")


def _check_names(raw: RawMesh, piece: Array, claims: FacetClaims, shapes: Sequence[Shape], tolerance: float) -> None:
    """Refuse a mesh in which a box's named side ends within a facet. Sizes that are only sampled would not
    show that.
    """
    if raw.points.shape[1] == 2 or isinstance(shapes[0].body, Prism):
        return
    facets, pieces = outline_facets(raw.cells, piece)
    corners = raw.points[facets[(pieces[:, 1] < 0) & ~claims.curved & ~claims.name.astype(bool)]]
    points = (0.9 * corners + 0.1 * corners.mean(axis=1, keepdims=True)).reshape(-1, 1, 3)
    holds = facets_on([shape.body for shape in shapes], points, tolerance)
    for number, (body, material, names) in enumerate(shapes):
        for side, name in enumerate(names if material is not None and isinstance(body, Box) else []):
            if name is not None and len(holds(number, side)):
                raise InputError(f"the boundary '{name}' ends within a facet")


def _of_mesh(
    raw: RawMesh, piece: Array, claims: FacetClaims, shapes: Sequence[Shape], tops: Array, rounding: float
) -> MeasuredSizes:
    """Return the sizes as the mesh has them. Their uncertainties are what flat facets lose of curved sides."""
    facets, pieces = outline_facets(raw.cells, piece)
    corners, measures = raw.points[facets], MeasuredSizes()
    areas, ends = np.linalg.norm(area_vectors(corners), axis=1), local_edges(facets.shape[1] - 1)
    depth, radius, vertex_radius = np.zeros(len(facets)), np.full(len(facets), np.inf), np.zeros(len(raw.points))
    for number in np.unique(claims.shape[claims.curved]):
        on, surface = claims.curved & (claims.shape == number), shapes[number].body.surface(0)
        assert isinstance(surface, Round)
        middles = np.concatenate([corners[on][:, ends].mean(axis=2), corners[on].mean(axis=1, keepdims=True)], axis=1)
        depth[on] = distance(surface, middles).max(axis=1) + POLYGON_ERROR * surface.radius
        radius[on] = vertex_radius[facets[on]] = surface.radius
    lost = 3 * areas * (depth + rounding) / radius
    if facets.shape[1] == 3:  # A flat facet beside a rim lacks a circular segment, or has one too many.
        length = np.linalg.norm(np.diff(corners[:, ends], axis=2)[:, :, 0], axis=2)
        rim = vertex_radius[facets[:, ends]].min(axis=2)
        segments = np.divide(length**3, 4 * rim, out=np.zeros(rim.shape), where=length < 2 * rim)
        lost += segments.sum(axis=1) * ~claims.curved
    measures.add_facets(claims, areas, lost)

    slivers = np.bincount(pieces.ravel() + 1, (areas * (depth + rounding)).repeat(2))[1:]
    cells = raw.points[raw.cells]
    layer, volumes = np.searchsorted(tops, cells[..., -1].mean(axis=1)), np.abs(signed_volumes(cells))
    keys, key = np.unique(piece * (len(tops) + 1) + layer, return_inverse=True)
    for number, within, volume in zip(*np.divmod(keys, len(tops) + 1), np.bincount(key, volumes), strict=True):
        measures.add_volume(number, within if len(tops) else None, volume, float(slivers[number]))
    return measures
