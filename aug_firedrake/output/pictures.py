"""The pictures of one run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from ..arrays import Array, Row
from .slices import Picture, read_picture
from .style import figure

if TYPE_CHECKING:
    from ..problem.model import Problem


def draw_all(folder: Path, stages: list[str], history: list[Row], problem: "Problem") -> None:
    title = problem.title or Path(problem.name).name
    with figure([folder / "convergence.png"], 5, 3.6) as canvas:
        _convergence(canvas.subplots(), history, title)
    for index, stage in enumerate(stages):
        picture = read_picture(folder / "solution.pvd", index)
        width, height = np.ptp(picture.corners, axis=(0, 1))
        for name, draw in (("pressure", _pressure), ("flux", _flux), ("mesh", _mesh)):
            path = folder / f"{name}{f'_{stage}' * bool(stage)}.png"
            with figure([path], 6.4, 0.9 + 4.7 * np.clip(height / width, 0.35, 1.3)) as canvas:
                axes = canvas.subplots()
                draw(canvas, axes, picture)
                _frame(axes, picture)
                axes.set_title(f"{title}{f', flow along {stage}' * bool(stage)}{picture.where}", parse_math=False)


def _convergence(axes: Axes, history: list[Row], title: str) -> None:
    if "axis" in history[0]:
        names = dict.fromkeys(row["axis"] for row in history)
        curves = {f"along {name}": [(r["dofs"], r["gap"]) for r in history if r["axis"] == name] for name in names}
        axes.set_ylabel("(upper \N{MINUS SIGN} lower) / upper")
    else:
        labels = {"estimator": "estimator $\\eta$", "error": "error"}
        if any(row["oscillation"] > 0.1 * row["estimator"] for row in history):
            labels["oscillation"] = "boundary data and geometry"
        curves = {text: [(r["dofs"], r[key]) for r in history] for key, text in labels.items() if key in history[0]}
    for (label, points), marker in zip(curves.items(), "os^", strict=False):
        axes.plot(*zip(*points, strict=True), marker=marker, markerfacecolor="none", label=label)
    positive = any(value > 0 for points in curves.values() for _, value in points)
    axes.set(xscale="log", yscale="log" if positive else "linear", xlabel="degrees of freedom")
    axes.set_title(title, parse_math=False)
    axes.legend()


def _frame(axes: Axes, picture: Picture) -> None:
    low, high = picture.corners.min(axis=(0, 1)), picture.corners.max(axis=(0, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set(xlabel="xyz"[picture.axes[0]], ylabel="xyz"[picture.axes[1]])
    axes.ticklabel_format(scilimits=(-4, 8))
    axes.locator_params(nbins=6)
    if 1 / 6 < (high - low)[1] / (high - low)[0] < 6:
        axes.set_aspect("equal")


def shade(axes: Axes, corners: Array, values: Array, **style: Any) -> Any:
    """Colour triangles by one value each, or by one for each corner."""
    x, y = corners.reshape(-1, 2).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    values = np.broadcast_to(values.reshape(len(corners), -1), (len(corners), 3)).ravel()
    return axes.tripcolor(triangles, values, shading="gouraud", rasterized=True, **style)


def outline(axes: Axes, corners: Array, drawn: Array | None = None, **style: Any) -> None:
    """Draw the triangles' edges, each once."""
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2) @ [1, 1j]
    ends = np.sort(ends.reshape(-1, 2) if drawn is None else ends[drawn], axis=1)
    ends = ends[np.unique(ends.sum(axis=1), return_index=True)[1]]
    line = np.column_stack([ends, np.full(len(ends), complex(np.nan, np.nan))]).ravel()
    width = np.clip(16 / np.sqrt(len(corners)), 0.05, 0.5)
    axes.plot(line.real, line.imag, **{"color": "black", "linewidth": width} | style)


def _norm(values: Array, weights: Array) -> Normalize:
    """Logarithmic if a third of the area would look blank. A singularity's extremes are cut off."""
    low, typical, high = np.quantile(values, [0.002, 0.3, 0.998], weights=weights, method="inverted_cdf")
    if high > 30 * typical:
        return LogNorm(max(low, 1e-12 * high), high, clip=True)
    return Normalize(0, high or 1)


def _areas(corners: Array) -> Array:
    a, b = ((corners[:, i] - corners[:, 0]) @ [1, 1j] for i in (1, 2))
    return np.abs((a.conj() * b).imag)


def _pressure(canvas: Figure, axes: Axes, picture: Picture) -> None:
    # Gouraud shading blends colours, not values, which goes wrong across large cells.
    corners, values = picture.corners, picture.pressure
    quarters = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
    while len(corners) < 4000:
        corners, values = (
            np.concatenate([a, (a + np.roll(a, -1, axis=1)) / 2], axis=1)[:, quarters].reshape(-1, *a.shape[1:])
            for a in (corners, values)
        )
    canvas.colorbar(shade(axes, corners, values, cmap="viridis"), label="pressure")


def _flux(canvas: Figure, axes: Axes, picture: Picture) -> None:
    speed, area = np.linalg.norm(picture.flux, axis=1), _areas(picture.corners)
    colours = shade(axes, picture.corners, speed, cmap="YlGnBu", norm=_norm(speed, area))
    canvas.colorbar(colours, label="magnitude of the flux", extend="max")
    # One arrow in each box of a lattice, from the largest cell there.
    centres, extent = picture.corners.mean(axis=1), np.ptp(picture.corners, axis=(0, 1))
    box = ((centres - centres.min(axis=0)) / extent * [22, 16]).astype(int) @ [1, 100]
    order = np.argsort(-area)
    cells = order[np.unique(box[order], return_index=True)[1]]
    cells = cells[speed[cells] > 0]
    if len(cells):
        arrows = picture.flux[cells][:, picture.axes] / speed[cells, None]
        style: Any = {"pivot": "middle", "scale": 36, "width": 0.003, "color": "black", "edgecolor": "white"}
        axes.quiver(*centres[cells].T, *arrows.T, angles="xy", linewidth=0.3, **style)


def _mesh(canvas: Figure, axes: Axes, picture: Picture) -> None:
    low, high = picture.permeability.min(), picture.permeability.max()
    if high > low:
        colours = shade(axes, picture.corners, picture.permeability, cmap="Wistia", norm=LogNorm(low, high))
        canvas.colorbar(colours, label="permeability")
    outline(axes, picture.corners, picture.edges)
