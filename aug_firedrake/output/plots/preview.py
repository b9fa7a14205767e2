"""Draws what was read: the permeability, the materials and the named boundaries. 3D gets its three middle sections."""

from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...common.arrays import Array
from ...mesh.domain import AXES, WALLS, Domain, Group
from .slices import cut
from .style import COLOURS, figure

MAX_KEYS = 12  # The legend names at most this many materials, and as many boundaries.
_INACTIVE, _UNTAGGED = "0.75", "white"


class _ViewPlane(NamedTuple):
    axes: list[int]
    normal: int | None = None
    level: float = 0.0


def draw(path: Path, domain: Domain, permeability: Array | None, title: str) -> None:
    box = np.array([line[[0, -1]] for line in domain.grid.lines]) if domain.grid else domain.bounding_box.T
    extent = np.ptp(box, axis=1)
    views = [_ViewPlane([0, 1])]
    if domain.dim == 3:  # Cut just off the middle, because the middle is often a plane of the mesh.
        views = [
            _ViewPlane([a for a in range(3) if a != n], n, box[n, 0] + (0.5 + 1e-7) * extent[n]) for n in (2, 1, 0)
        ]
    boundaries = [group for group in domain.boundaries if group.label != WALLS]
    with_tags = bool(domain.materials or boundaries) or permeability is None
    rows = with_tags + (permeability is not None)
    width = 5.2 if domain.dim == 2 else 3.0
    height = width * max(np.clip(extent[view.axes[1]] / extent[view.axes[0]], 0.4, 1.2) for view in views)
    with figure([path], width * len(views) + 1.6, (0.9 * height + 0.5) * rows + 0.4) as canvas:
        panels = canvas.subplots(rows, len(views), squeeze=False)
        if permeability is not None:
            mean = np.einsum("nii->n", permeability) / domain.dim
            low, high = mean.min(), mean.max()
            norm = LogNorm(low, high) if high > 50 * low else Normalize(low * (high > low), high)
            for axes, view in zip(panels[0], views, strict=True):
                colours = _fill(axes, domain, view, mean, cmap="viridis", norm=norm)
            isotropic = np.allclose(permeability, mean[:, None, None] * np.eye(domain.dim), rtol=1e-12, atol=0)
            canvas.colorbar(colours, ax=panels[0], label="permeability" + ", mean of the diagonal" * (not isotropic))
        keys = _tags(list(panels[-1]), domain, views, boundaries) if with_tags else []
        if len(domain.walls):
            keys.append(Patch(color=_INACTIVE, label="inactive"))
        if keys:
            legend = canvas.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 2 + 2 * len(views)))
            for text in legend.get_texts():
                text.set_parse_math(False)
        for row in panels:
            for axes, view in zip(row, views, strict=True):
                _frame(axes, domain, view, box)
        canvas.suptitle(title, parse_math=False)


def _fill(axes: Axes, domain: Domain, view: _ViewPlane, values: Array, **style: Any) -> Any:
    """Colour the cells by the value of their region."""
    origin = domain.origin[view.axes]
    if domain.grid:
        lines = domain.grid.lines
        image = np.full([len(line) - 1 for line in lines], np.nan, order="F")
        image.ravel(order="F")[domain.grid.cells] = values
        if view.normal is not None:
            image = image.take(np.searchsorted(lines[view.normal], view.level) - 1, view.normal)
        x, y = (lines[axis] + shift for axis, shift in zip(view.axes, origin, strict=True))
        return axes.pcolormesh(x, y, np.ma.masked_invalid(image.T), rasterized=True, **style)
    mesh = domain.mesh
    cells, triangles = _section(mesh.corners, view)
    shapes = PolyCollection(list(triangles + origin), array=values[mesh.region[cells]], rasterized=True, **style)
    fine = view.normal is None and len(cells) <= 20_000
    shapes.set(edgecolor=(0, 0, 0, 0.3) if fine else "face", linewidth=0.2, antialiased=fine)
    return axes.add_collection(shapes)


def _section(corners: Array, view: _ViewPlane) -> tuple[Array, Array]:
    """Return the indices of the simplices that the view meets, and the corners of their sections in its plane."""
    if view.normal is None:
        return np.arange(len(corners)), corners
    corners = corners[:, [0, 1, 2, -1]]  # Repeating a corner makes a facet a flat tetrahedron, which `cut` takes.
    return cut(corners[..., view.normal] - view.level, corners[..., view.axes])[:2]


def _tags(panels: list[Axes], domain: Domain, views: list[_ViewPlane], boundaries: list[Group]) -> list[Any]:
    """Draw the materials and boundaries, and return the legend's entries. Of overlapping groups the smaller
    is on top.
    """
    # Leave out the palette's grey, which would look like inactive cells.
    palette = list(mpl.colormaps["Set3"](np.arange(12)[np.arange(12) != 8]))
    kind = np.zeros(len(domain.region_part), dtype=np.intp)
    for index, group in sorted(
        enumerate(domain.materials), key=lambda item: (-len(item[1].members), bool(item[1].name))
    ):
        kind[group.members] = 1 + index
    shown, kind = np.unique(np.append(kind, 0), return_inverse=True)
    colours: list[Any] = [_UNTAGGED, *(palette[i % len(palette)] for i in range(len(shown) - 1))]
    for axes, view in zip(panels, views, strict=True):
        _fill(axes, domain, view, kind[:-1], cmap=ListedColormap(colours), norm=Normalize(-0.5, len(colours) - 0.5))
    labels = [domain.materials[int(index) - 1].label for index in shown[1:]]
    keys: list[Any] = [Patch(color=c, label=label) for c, label in zip(colours[1:], labels[:MAX_KEYS], strict=False)]
    if domain.grid:  # A grid has no named boundaries, and may be too large to be cut into simplices.
        return keys

    mesh = domain.mesh
    cell, side = mesh.patched
    facets = {
        g.label: mesh.facet_corners(cell[on], side[on])
        for g in boundaries
        for on in [np.isin(mesh.patch[cell, side], g.members)]
    }
    for group in domain.inner_facets:
        facets[group.label] = np.concatenate([facets.get(group.label, group.members), group.members])
    drawn = sorted((label for label in facets if len(facets[label])), key=lambda label: -len(facets[label]))[:MAX_KEYS]
    for index, label in enumerate(drawn):
        style: Any = {"color": COLOURS[index % 6], "linestyle": "-" if index < 6 else ":"}
        style["linewidth"] = 4.5 - 3 * index / max(len(drawn), 3)
        for axes, view in zip(panels, views, strict=True):
            segments = _section(facets[label], view)[1] + domain.origin[view.axes]
            axes.add_collection(LineCollection(list(segments), clip_on=False, zorder=3, capstyle="round", **style))
        keys.append(Line2D([], [], label=label, **style))
    return keys


def _frame(axes: Axes, domain: Domain, view: _ViewPlane, box: Array) -> None:
    (x, y), (across, up) = (box + domain.origin[:, None])[view.axes], view.axes
    axes.set(
        xlim=x, ylim=y, xlabel=AXES[across], ylabel=AXES[up], facecolor=_INACTIVE if len(domain.walls) else "white"
    )
    axes.ticklabel_format(scilimits=(-4, 8))
    axes.locator_params(nbins=5)
    if 1 / 6 < np.ptp(y) / np.ptp(x) < 6:
        axes.set_aspect("equal")
    if view.normal is not None:
        axes.set_title(f"{AXES[view.normal]} = {box[view.normal].mean() + domain.origin[view.normal]:.6g}")
