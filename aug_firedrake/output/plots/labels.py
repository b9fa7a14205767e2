"""Outlines, and the names of materials and boundaries, on a picture."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...common.arrays import Array
from ...mesh.domain import Domain
from ...mesh.parts.tags import cell_groups
from ...problem.model import Problem
from .raster import Raster
from .slices import Picture, cut
from .style import GREEN, ORANGE, PINK, RED

_MOST_NAMES = 8
_COLOURS = [RED, "#5E3C99", GREEN, ORANGE, PINK, "#8C510A", "#E7298A", "#666666"]  # They stand out against blue.


class BoundaryLine(NamedTuple):
    label: str
    ends: Array
    style: dict[str, Any]


def borders(picture: Picture) -> Array:
    """Return the edges that bound the domain, a material or a slit, as complex end points of shape (edges, 2)."""
    start = picture.corners @ [1, 1j]
    end = np.roll(start, -1, axis=1)
    middle, pressure = (start + end).ravel(), (picture.pressure + np.roll(picture.pressure, -1, axis=1)).ravel()
    order = np.argsort(middle)
    pair = np.flatnonzero(middle[order][1:] == middle[order][:-1])
    a, b = order[pair], order[pair + 1]
    tolerance = 1e-6 * np.ptp(pressure) + 1e-12 * np.abs(pressure).max()
    drawn = np.ones(len(middle), dtype=bool)
    drawn[a] = False
    drawn[b] = (picture.material[a // 3] != picture.material[b // 3]) | (np.abs(pressure[a] - pressure[b]) > tolerance)
    return np.column_stack([start.ravel(), end.ravel()])[drawn & (start != end).ravel()]


def named_materials(domain: Domain, picture: Picture, raster: Raster, lines: Array) -> dict[str, Array]:
    """Return the point at which to write each material's name, as far as possible from the `lines` around it."""
    names = {group.tag: group.name for group in cell_groups(domain)}
    numbers, places = np.unique(picture.material), {}
    if not 1 < len(numbers) <= _MOST_NAMES:
        return {}
    image = raster.constant(picture.material)[::4, ::4]
    column, row = ((np.column_stack([lines[:, 0].real, lines[:, 0].imag]) - raster.start) / raster.pitch / 4).T
    image[row.astype(int).clip(0, len(image) - 1), column.astype(int).clip(0, image.shape[1] - 1)] = np.nan
    for number in numbers:
        depth = ndimage.distance_transform_edt(np.pad(image == number, 1))[1:-1, 1:-1]
        if names.get(number) not in (None, "domain") and depth.max() >= 3:
            deepest = np.argwhere(depth >= 0.95 * depth.max())
            middle = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
            places[str(names[number])] = raster.place(4 * middle[::-1])
    return places


def named_boundaries(problem: Problem, picture: Picture) -> list[BoundaryLine]:
    """Return a line to draw for each boundary that the problem lists. A tiny one, such as a well, becomes a dot."""
    found: list[BoundaryLine] = []
    for name, patches in problem.listed.items():
        ends = _trace(problem.domain, patches, picture)
        if len(ends) and len(found) < _MOST_NAMES:
            style = {
                "color": _COLOURS[len(found)],
                "linewidth": 3,
                "solid_capstyle": "round",
                "clip_on": False,
                "zorder": 5,
            }
            if np.abs(ends - ends[0, 0]).max() < 0.01 * problem.domain.extent[picture.axes].max():
                ends = ends[:1]
                style |= {"marker": "o", "markersize": 6, "markeredgecolor": "white", "linestyle": "none"}
            label = name if name != "all" else "boundary" if len(problem.listed) == 1 else "elsewhere"
            found.append(BoundaryLine(f"{label}: {_condition(problem, patches[0])}", ends, style))
    return found


def _trace(domain: Domain, patches: Array, picture: Picture) -> Array:
    """Return the segments in which the picture shows these patches. A curved patch follows its true surface."""
    cell, side = np.nonzero(np.isin(domain.mesh.patch, patches))
    ends, patch = domain.mesh.facet_corners(cell, side), domain.mesh.patch[cell, side]
    if picture.level is not None:
        ends = ends[:, [0, 1, 2, 2]]  # Repeating a corner makes the facet a flat tetrahedron, which `cut` takes.
        facets, corners, _ = cut(ends[..., picture.normal] + domain.origin[picture.normal] - picture.level, ends)
        ends, patch = np.concatenate([corners[:, :2], corners[:, 1:]]), np.tile(patch[facets], 2)
    share = np.linspace(0, 1, 9)[:, None]
    points = (1 - share) * ends[:, :1] + share * ends[:, 1:]
    surface = domain.patch_surface[patch]
    for index in np.unique(surface[surface >= 0]):
        points[surface == index] = domain.surfaces[index].project(points[surface == index])
    line = (points + domain.origin)[..., picture.axes] @ [1, 1j]
    return np.stack([line[:, :-1], line[:, 1:]], axis=2).reshape(-1, 2)


def _condition(problem: Problem, patch: int) -> str:
    field = problem.boundary_value.fields[problem.boundary_value.index[patch]]
    if field.total is not None:
        return f"rate {_number(-field.total)}"
    kind = "pressure" if problem.open[patch] else "flux"
    if kind == "flux" and field.constant == 0:
        return "no flow"
    text = f"given {kind}" if field.constant is None else f"{kind} {_number(field.constant)}"
    if (varying := problem.varying_leakance) and varying.fields[varying.index[patch]].constant is None:
        return f"{text}, given leakance"
    return text + f", leakance {_number(problem.leakance[patch])}" * bool(problem.leakance[patch])


def _number(value: Any) -> str:
    return "\N{MINUS SIGN}" * bool(value < 0) + f"{abs(float(value)):g}".replace("e-0", "e-")
