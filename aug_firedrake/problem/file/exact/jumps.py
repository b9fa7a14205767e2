"""Gives a notice if the exact pressure or its normal flux jumps.

Such a function solves another problem than the stated one, with a source on the surface of the jump.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array, number_rows
from ....errors import InputError, log, point_text
from ....mesh.domain import Domain
from ....mesh.simplices import area_vectors, local_edges, local_facets
from ....mesh.surfaces import Round
from ...formulas.formula import Formula
from ...formulas.switches import crossings
from ...formulas.trees import Tree
from .data import ExactData, MaterialSolution

_MOST = 5_000  # the most facets or cells of each kind that are examined
# The two distances from the interface at which the solution is sampled, relative to the cell's height.
_NEAR, _FAR = 1e-7, 1e-4


class _Interface(NamedTuple):
    """Points at which something may jump, in the user's coordinates."""

    points: Array
    normals: Array
    cells: Array  # the cell behind each point and the cell in front of it, along the normal


def report_jumps(exact: ExactData) -> None:
    """Give a notice for the largest jump of the pressure and of the flux. Python functions are not examined."""
    with np.errstate(all="ignore"), suppress(InputError):
        parts = [_between_cells(exact.materials.domain), *_within_cells(exact)]
        interface = _Interface(*map(np.concatenate, zip(*parts, strict=True)))
        near, far = (_on_both_sides(exact, interface, distance) for distance in (_NEAR, _FAR))
        for column, name in enumerate(("pressure", "flux")):
            jump, wider = (np.abs(each[0, :, column] - each[1, :, column]) for each in (near, far))
            size = np.nan_to_num(np.abs(near[:, :, 2 * column]).max(axis=0), posinf=0)
            # For a continuous function, the difference across the interface falls with the distance, even beside a
            # singularity. For a jump it does not.
            real = (jump > 0.9 * wider) & (jump > 1e-6 * size + 1e-12 * size.max(initial=0))
            if real.any():
                worst = np.where(real, jump, 0).argmax()
                where = point_text(np.round(interface.points[worst], 10) + 0.0)
                log.warning(
                    f"the exact {name} jumps by {jump[worst]:.3g} across the interface at {where}: "
                    "so it is not the solution of this problem, and the error against it will not tend to 0"
                )


def _some(rows: Array) -> Array:
    return rows[:: len(rows) // _MOST | 1]


def _between_cells(domain: Domain) -> _Interface:
    """Return the centres of a sample of inner facets. On a curved interface they are projected onto the surface."""
    mesh, width = domain.mesh, domain.dim + 1
    number = number_rows(np.sort(mesh.cells[:, local_facets(mesh.dim)], axis=2).reshape(-1, mesh.dim))[1]
    order = np.argsort(number, kind="stable")
    shared = np.flatnonzero(np.diff(number[order]) == 0)
    pairs = np.column_stack([order[shared], order[shared + 1]])
    differ = np.diff(mesh.region[pairs // width], axis=1).ravel() != 0
    cells, sides = np.divmod(np.concatenate([_some(pairs[differ]), _some(pairs[~differ])]), width)
    cell, side = cells[:, 0], sides[:, 0]
    corners, patch = mesh.facet_corners(cell, side), mesh.patch[cell, side]
    points, normals = corners.mean(axis=1), area_vectors(corners)
    for index, surface in enumerate(domain.surfaces):
        on = (patch >= 0) & (domain.patch_surface[patch] == index)
        points[on], normals[on] = surface.project(points[on]), surface.normal(points[on])
    ahead = np.einsum("ni,ni->n", normals, corners.mean(axis=1) - mesh.corners[cell, side])
    normals *= (np.sign(ahead) / np.linalg.norm(normals, axis=1))[:, None]
    return _Interface(points + domain.origin, normals, cells)


def _trees(material: MaterialSolution) -> list[Tree]:
    tensor = [] if material.has_table else [entry for row in material.formulas for entry in row]
    return [*material.drive, *tensor, *([material.pressure] if "pressure" in material.given else [])]


def _within_cells(exact: ExactData) -> Iterator[_Interface]:
    """Yield the points at which a formula switches its expression, found along the edges of slightly shrunk cells."""
    domain, mesh = exact.materials.domain, exact.materials.domain.mesh
    owner, edges = exact.materials.owner[mesh.region], local_edges(mesh.dim)
    for number in np.unique(owner):
        cells = _some(np.flatnonzero(owner == number))
        corners = 0.997 * mesh.corners[cells] + 0.003 * mesh.corners[cells].mean(axis=1, keepdims=True) + domain.origin
        start, end = (corners[:, ends].reshape(-1, mesh.dim) for ends in edges.T)
        for rows, points, normals in crossings(_trees(exact.of(number)), start, end):
            kept = np.isfinite(normals).all(axis=1)
            # A switch on a curved surface is an interface, which `_between_cells` covers.
            for surface in (each for each in domain.surfaces if isinstance(each, Round)):
                kept &= np.abs(surface.offset(points - domain.origin)) > 1e-6 * surface.radius
            yield _Interface(points[kept], normals[kept], cells[rows[kept] // len(edges), None].repeat(2, axis=1))


def _on_both_sides(exact: ExactData, interface: _Interface, distance: float) -> Array:
    """Return u, σ·n and |σ| at `distance` on either side of the interface, with the shape (2, points, 3)."""
    mesh, (points, normals, cells) = exact.materials.domain.mesh, interface
    height = (mesh.volumes[cells] / mesh.diameters[cells] ** (mesh.dim - 1)).min(axis=1)
    step = distance * np.maximum(height, 1e-7 * np.abs(points).max(axis=1, initial=0))[:, None] * normals
    result = np.zeros((2, len(points), 3))
    for found, x, region in zip(result, (points - step, points + step), mesh.region[cells].T, strict=True):
        owner = exact.materials.owner[region]
        for number in np.unique(owner):
            on, material = owner == number, exact.of(number)
            A = exact.permeability[region[on]]
            if not material.has_table:
                A = np.stack([_at(row, x[on]) for row in material.formulas], axis=1)
            flux = np.einsum("nij,nj->ni", A, _at(material.drive, x[on]))
            found[on, 0] = _at([material.pressure], x[on])[:, 0] if "pressure" in material.given else np.nan
            found[on, 1], found[on, 2] = np.einsum("ni,ni->n", flux, normals[on]), np.linalg.norm(flux, axis=1)
    return result


def _at(trees: list[Tree], x: Array) -> Array:
    return np.stack([Formula.of(tree)(x) for tree in trees], axis=1)
