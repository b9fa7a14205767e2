"""Checks that a checkpoint's mesh is a mesh of the domain, when the first mesh may have been another one."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...mesh.domain import Domain, Group
from ...mesh.simplices import Mesh, diameters, local_facets

_ROUNDING = 1e-6
_BULGE = 0.4  # The volume between a facet and its round surface is below this times its area and its diameter.
_CURVED_AREA = 0.5  # how far the area of a coarse mesh's curved patch may be off


class _Moments(NamedTuple):
    """For each piece: its size and its first moments, and how far from the true ones faceting may put them."""

    values: Array
    tolerance: Array


def misfit(domain: Domain, mesh: Mesh) -> str | None:
    """Describe a region or a patch whose size or centre differs from that in the first mesh, or return None."""
    if mesh.dim != domain.dim or mesh.region.max() >= len(domain.region_part):
        return "it has other pieces of material than the problem"
    piece = _pieces(domain)
    if (found := _first_misfit(*(_volumes(domain, each, piece) for each in (mesh, domain.mesh)))) is not None:
        return _describe("material", domain.materials, np.flatnonzero(piece == found[0]), *found[1:])
    if mesh.patch.max() >= len(domain.exterior):
        return "it has other pieces of boundary than the problem"
    if (found := _first_misfit(*(_areas(domain, each) for each in (mesh, domain.mesh)))) is not None:
        sides = [Group(name, None, patches) for name, patches in domain.sides.items()]
        return _describe("boundary", domain.boundaries + sides, np.array([found[0]]), *found[1:])
    return None


def _pieces(domain: Domain) -> Array:
    """Return for each region the number of the piece that it is compared in.

    Each region is a piece of its own, unless the domain has curved surfaces. Refinement then moves vertices, and only a
    whole material keeps its place.
    """
    if not domain.surfaces:
        return np.arange(len(domain.region_part))
    material = np.zeros(len(domain.region_part), dtype=int)
    for number, group in enumerate(domain.materials):
        material[group.members] = number
    return np.unique(material * (domain.region_part.max() + 1) + domain.region_part, return_inverse=True)[1]


def _moments(domain: Domain, label: Array, count: int, sizes: Array, corners: Array) -> Array:
    centres = (corners.mean(axis=1) - domain.mesh.points.min(axis=0)) / domain.extent.max()
    return np.stack([np.bincount(label, sizes * weight, count) for weight in (1, *centres.T)], axis=1)


def _curved_facets(domain: Domain, mesh: Mesh) -> tuple[Array, Array]:
    cell, side = mesh.patched
    curved = np.isin(mesh.patch[cell, side], np.flatnonzero(domain.patch_surface >= 0))
    return cell[curved], side[curved]


def _volumes(domain: Domain, mesh: Mesh, piece: Array) -> _Moments:
    label, count = piece[mesh.region], piece.max() + 1
    values = _moments(domain, label, count, mesh.volumes, mesh.corners)
    cell, side = _curved_facets(domain, mesh)
    bulges = _BULGE * mesh.facet_areas(cell, side) * diameters(mesh.facet_corners(cell, side))
    return _Moments(values, _ROUNDING * values[:, 0] + np.bincount(label[cell], bulges, count))


def _areas(domain: Domain, mesh: Mesh) -> _Moments:
    def vertices(cell: Array, side: Array) -> Array:
        return mesh.cells[cell[:, None], local_facets(mesh.dim)[side]]

    cell, side = mesh.patched
    label, count, areas = mesh.patch[cell, side], len(domain.exterior), mesh.facet_areas(cell, side)
    values = _moments(domain, label, count, areas, mesh.facet_corners(cell, side))
    # In 3D a flat patch may have a curved rim, and then a coarse mesh misses some of it too.
    on_curved = np.isin(vertices(cell, side), vertices(*_curved_facets(domain, mesh)))
    faceted = on_curved.sum(axis=1) >= 2
    return _Moments(values, _ROUNDING * values[:, 0] + _CURVED_AREA * np.bincount(label, areas * faceted, count))


def _first_misfit(saved: _Moments, true: _Moments) -> tuple[int, float, float] | None:
    wrong = (np.abs(saved.values - true.values) > (saved.tolerance + true.tolerance)[:, None]).any(axis=1)
    wrong |= (saved.values[:, 0] > 0) != (true.values[:, 0] > 0)
    first = int(wrong.argmax())
    return (first, saved.values[first, 0], true.values[first, 0]) if wrong.any() else None


def _describe(kind: str, groups: list[Group], members: Array, saved: float, true: float) -> str:
    names = [f"a piece of the {kind} '{group.label}'" for group in groups if np.isin(members, group.members).any()]
    piece = names[0] if names else f"a piece without a {kind} name"
    if f"{saved:.6g}" == f"{true:.6g}":
        return f"{piece} lies elsewhere"
    return f"{piece} measures {saved:.6g} in it, and {true:.6g} in the problem"
