"""Draws the edges of a mesh."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...common.arrays import Array


def joined(ends: Array) -> tuple[Array, Array]:
    """Return x and y of one line with gaps that holds all segments, which is far quicker to draw than many lines.

    `ends` has the shape (segments, 2), and holds each point as the complex number x + iy.
    """
    line = np.column_stack([ends, np.full(len(ends), complex(np.nan, np.nan))]).ravel()
    return line.real, line.imag


def outline(axes: Axes, corners: Array, drawn: Array | None = None, **style: Any) -> None:
    """Draw the triangles' edges, each once."""
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2) @ [1, 1j]
    ends = np.sort(ends.reshape(-1, 2) if drawn is None else ends[drawn], axis=1)
    ends = ends[np.unique(ends.sum(axis=1), return_index=True)[1]]
    width = np.clip(16 / np.sqrt(len(corners)), 0.05, 0.5)
    axes.plot(*joined(ends), **{"color": "black", "linewidth": width} | style)
