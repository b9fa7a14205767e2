"""The pictures of one run."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from ...common.arrays import Array, Row
from ...errors import InputError
from ...mesh.domain import AXES
from ...problem.model import Problem
from . import charts
from .edges import joined, outline
from .labels import borders, named_boundaries, named_materials
from .raster import Raster
from .slices import Picture
from .streamlines import streamlines
from .style import figure

_WIDTH, _TALLEST = 5.0, 4.4  # the largest width and height of the drawn domain, in inches
_PIXELS = 170  # pixels per inch
_INK = "#16324F"


def draw_charts(folder: Path, history: list[Row], problem: Problem) -> None:
    with figure([folder / "convergence.png"], 5, 3.6) as canvas:
        plot_convergence(canvas.subplots(), history, problem)
    if quantities := charts.intervals_of(history):
        with figure([folder / "intervals.png"], 7, 0.8 + 1.9 * len(quantities)) as canvas:
            charts.intervals(canvas, quantities)
            canvas.suptitle(_title(problem), fontsize=11, parse_math=False)


def draw_profile(folder: Path, name: str, columns: dict[str, Array], problem: Problem) -> None:
    with figure([folder / f"profile_{name}.png"], 5.5, 4.4) as canvas:
        charts.profile(canvas, columns)
        canvas.suptitle(f"{_title(problem)}, profile {name}", fontsize=11, parse_math=False)


def draw_fields(folder: Path, stage: str, picture: Picture, problem: Problem) -> None:
    view = _Painter(problem, stage, picture)
    for name in ("pressure", "flux", "mesh"):
        if _lacks(picture, name):
            continue
        with view.sheet(folder / f"{name}{f'_{stage}' * bool(stage)}.png") as axes:
            view.draw(name, axes)


def draw_own_field(folder: Path, name: str, picture: Picture, problem: Problem) -> None:
    """Draw one of a method's further fields, which stands for the pressure in `picture`."""
    view = _Painter(problem, "", picture, name)
    with view.sheet(folder / f"field_{name}.png") as axes:
        view.draw("pressure", axes)


def _lacks(picture: Picture, name: str) -> bool:
    """Whether the method has given no such field."""
    return name != "mesh" and bool(np.isnan(getattr(picture, name)[:, 0]).all())


def plot_convergence(axes: Axes | None, history: list[Row], problem: Problem) -> Axes:
    axes = axes or _new_axes(5, 3.6)
    charts.convergence(axes, history)
    axes.set_title(_title(problem), parse_math=False)
    return axes


def plot_field(axes: Axes | None, name: str, problem: Problem, stage: str, picture: Picture) -> Axes:
    """Draw the pressure, the flux or the mesh, and return the axes. They may be one panel of the user's figure."""
    if _lacks(picture, name):
        raise InputError(f"the method gives no {name}: plot the {'mesh' if _lacks(picture, 'flux') else 'flux'}")
    view = _Painter(problem, stage, picture)
    axes = axes or _new_axes(view.size[0] + 1.9, view.size[1] + 1.0 + 0.25 * math.ceil(len(view.boundaries) / 2))
    axes.set_box_aspect(view.size[1] / view.size[0])
    view.draw(name, axes)
    below = offset_copy(axes.transAxes, axes.figure.figure, y=-32, units="points")
    view.legend(axes, axes, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2, frameon=False)
    return axes


def _new_axes(width: float, height: float) -> Axes:
    import matplotlib.pyplot as plt  # It picks a backend, which a run that only writes files does not need.

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def _title(problem: Problem) -> str:
    return problem.title or Path(problem.name).name


def _part(name: str, start: float, stop: float) -> ListedColormap:
    """Return a part of a colour map. The pictures use the light parts, on which lines and names can be read."""
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 256)))


class _Painter:
    """Draws the pressure, the flux and the mesh of one solution. A very long domain is not drawn to scale."""

    def __init__(self, problem: Problem, stage: str, picture: Picture, label: str = "pressure") -> None:
        self.domain, self.picture, self.label = problem.domain, picture, label
        self.title = f"{_title(problem)}{f', flow along {stage}' * bool(stage)}{self.where}"
        # The stages of upscaling have their own conditions, not those of the problem.
        self.boundaries = [] if stage else named_boundaries(problem, picture)
        self.box = np.array([picture.corners.min(axis=(0, 1)), picture.corners.max(axis=(0, 1))])
        if grid := self.domain.grid:  # The box of a grid includes its inactive cells.
            self.box = (np.array([line[[0, -1]] for line in grid.lines]).T + self.domain.origin)[:, picture.axes]
        width, height = self.box[1] - self.box[0]
        shape = height / width if 1 / 6 < height / width < 6 else 0.35 if height < width else 2
        self.size = np.array([1, shape]) * min(_WIDTH, _TALLEST / shape)
        columns, rows = (_PIXELS * self.size).astype(int)
        self.raster = Raster(picture.corners, self.box, (rows, columns))
        self.borders = borders(picture)
        self.speed = self.raster.constant(np.linalg.norm(picture.flux, axis=1))
        self.speeds = self.speed[self.raster.inside] if self.raster.inside.any() else np.zeros(1)
        self.materials = named_materials(self.domain, picture, self.raster, self.borders)
        self.lines = self._streamlines()

    @property
    def where(self) -> str:
        if self.picture.level is None:
            return ""
        extent = self.domain.extent[self.picture.normal]
        return f", {AXES[self.picture.normal]} = {round(self.picture.level / extent, 5) * extent + 0.0:.6g}"

    def _streamlines(self) -> list[Array]:
        """Return the streamlines of the cells' mean fluxes, which are smoothed except across jumps of permeability."""
        picture, raster = self.picture, self.raster
        vertex = np.unique(picture.corners @ [1, 1j], return_inverse=True)[1].reshape(-1, 3)
        kind = np.unique(picture.permeability, return_inverse=True)[1]
        vertex = np.unique(vertex * (kind.max() + 1) + kind[:, None], return_inverse=True)[1].reshape(-1, 3)
        sums = (np.bincount(vertex.ravel(), picture.flux[:, axis].repeat(3)) for axis in picture.axes)
        x, y = (raster.linear((each / np.bincount(vertex.ravel()))[vertex]) for each in sums)
        # No line goes where next to nothing flows, or where the flow crosses a slice.
        rounding = 1e-9 * np.abs(picture.pressure).max() * picture.permeability.min() / self.domain.extent.max()
        least = max(1e-3 * np.quantile(self.speeds, 0.9), rounding)
        flowing = raster.constant(np.linalg.norm(picture.flux[:, picture.axes], axis=1)) > np.maximum(
            0.3 * self.speed, least
        )
        spacing = min(0.25, self.size.min() / 8) * _PIXELS
        return [
            raster.place(line) for line in streamlines(x / raster.pitch[0] + 1j * y / raster.pitch[1], flowing, spacing)
        ]

    def _image(self, axes: Axes, image: Array, label: str, extend: str = "neither", **style: Any) -> Any:
        shown = axes.imshow(image, origin="lower", extent=tuple(self.box.T.ravel()), interpolation="nearest", **style)
        bar = axes.inset_axes((1 + 0.12 / self.size[0], 0, 0.14 / self.size[0], 1))
        return axes.figure.colorbar(shown, cax=bar, label=label, extend=extend)

    def _flow(self, axes: Axes) -> None:
        for number, line in enumerate(self.lines):
            axes.plot(*line.T, color=_INK, linewidth=0.6)
            at = int(len(line) * (0.3 + 0.4 * (0.618 * number % 1)))  # staggered, so that the arrows do not merge
            angle = np.angle((line[at + 1] - line[at - 1]) / self.raster.pitch @ [1, 1j])
            head = np.array([1, -1 + 0.55j, -0.6, -1 - 0.55j, 1]) * np.exp(1j * angle)
            marker: Any = np.column_stack([head.real, head.imag])
            axes.plot(*line[at], marker=marker, markersize=6, markeredgewidth=0, color=_INK)

    def pressure(self, axes: Axes) -> None:
        pressure, raster = self.picture.pressure, self.raster
        low, high = pressure.min(), pressure.max()
        if high - low <= 1e-11 * max(-low, high):  # Differences at the level of rounding are drawn as a constant.
            pressure, low, high = np.full_like(pressure, low), low - max(abs(low), 1), low + max(abs(low), 1)
        image, tolerance = raster.linear(pressure), 1e-9 * (high - low)
        levels = np.asarray(MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(low + tolerance, high - tolerance))
        bar = self._image(
            axes, image, self.label, cmap=_part("YlGnBu", 0.02, 0.6), norm=BoundaryNorm(levels, 256, clip=True)
        )
        bar.set_ticks(list(levels[:: 1 if self.size[1] > 3 else 2 if self.size[1] > 1.2 else 4]))
        bar.minorticks_off()
        seen = image[raster.inside]
        lowest, highest = seen.min(initial=high) + tolerance, seen.max(initial=low) - tolerance
        if len(inner := levels[(levels > lowest) & (levels < highest)]):
            x, y = (raster.start[i] + raster.pitch[i] * np.arange(image.shape[1 - i]) for i in range(2))
            axes.contour(x, y, image, inner, colors="0.45", linewidths=0.4, linestyles="solid")
        self._flow(axes)

    def flux(self, axes: Axes) -> None:
        """Draw the magnitude of the flux, without the extreme values at a singularity.

        The scale is logarithmic if a third of the area would look blank on a linear scale.
        """
        low, typical, high = np.quantile(self.speeds, [0.02, 0.3, 0.998])
        norm = LogNorm(max(low, 1e-12 * high), high, clip=True) if high > 15 * typical else Normalize(0, high or 1)
        self._image(axes, self.speed, "magnitude of the flux", "max", cmap=_part("YlGnBu", 0.02, 0.7), norm=norm)
        self._flow(axes)

    def mesh(self, axes: Axes) -> None:
        low, high = self.picture.permeability.min(), self.picture.permeability.max()
        image = self.raster.constant(self.picture.permeability)
        if high > low:
            self._image(axes, image, "permeability", cmap=_part("YlOrBr_r", 0.6, 0.99), norm=LogNorm(low, high))
        else:
            axes.imshow(0 * image, origin="lower", extent=tuple(self.box.T.ravel()), cmap="gray_r", vmin=0, vmax=1)
        outline(axes, self.picture.corners, self.picture.edges)

    def draw(self, name: str, axes: Axes) -> None:
        {"pressure": self.pressure, "flux": self.flux, "mesh": self.mesh}[name](axes)
        self._frame(axes)
        axes.set_title(self.title, parse_math=False)

    def legend(self, axes: Axes, owner: Any, **style: Any) -> None:
        """Draw the boundaries. Their legend belongs to `owner`: the axes, or the figure."""
        if keys := [axes.plot(*joined(b.ends), label=b.label, **b.style)[0] for b in self.boundaries]:
            for text in owner.legend(handles=keys, **style).get_texts():
                text.set_parse_math(False)

    @contextmanager
    def sheet(self, path: Path) -> Iterator[Axes]:
        """Yield the axes of a new figure, then add the legend and save the figure to `path`. Margins are in inches."""
        width, columns = max(self.size[0], 3.2) + 1.85, 1
        if self.boundaries:
            columns = int(np.clip(15 * width // (9 + max(len(each.label) for each in self.boundaries)), 1, 4))
        below = 0.55 + 0.2 * math.ceil(len(self.boundaries) / columns)
        with figure([path], width, below + self.size[1] + 0.4) as canvas:
            canvas.set_layout_engine(None)
            corner = np.array([(width - self.size[0] - 0.25) / 2, below])
            axes = canvas.add_axes((*corner / canvas.get_size_inches(), *self.size / canvas.get_size_inches()))
            yield axes
            self.legend(axes, canvas, loc="lower center", ncols=columns, borderaxespad=0.1)

    def _frame(self, axes: Axes) -> None:
        width = np.clip(60 / np.sqrt(len(self.borders)), 0.2, 0.9)
        axes.plot(*joined(self.borders), color="black", linewidth=width, solid_capstyle="round", zorder=4)
        halo = [withStroke(linewidth=3, foreground="white")]
        for name, (x, y) in self.materials.items():
            axes.text(
                x, y, name, ha="center", va="center", style="italic", path_effects=halo, zorder=6, parse_math=False
            )
        across, up = (AXES[axis] for axis in self.picture.axes)
        axes.set(xlim=self.box[:, 0], ylim=self.box[:, 1], xlabel=across, ylabel=up, aspect="auto")
        axes.set_facecolor("0.85" if len(self.domain.walls) else "white")
        axes.ticklabel_format(scilimits=(-4, 8))
        axes.locator_params("x", nbins=int(np.clip(1.3 * self.size[0], 2, 6)))
        axes.locator_params("y", nbins=int(np.clip(2 * self.size[1], 2, 6)))
