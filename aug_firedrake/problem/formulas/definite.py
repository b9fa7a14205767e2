"""Proves that a permeability formula is positive definite throughout the first mesh, or finds where it is not."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import nodes
from ...errors import InputError, point_text
from ...mesh.simplices import halves, longest_edges
from .tensor import MatrixRange, TensorField, without_rounding

_BUDGET = 30_000  # the most pieces that are examined, in addition to four for each cell
_DEPTH = 40  # the most halvings of a cell's diameter
_FOLLOWED = 64  # the number of pieces that the search for a zero follows
_VANISHING = 1e-9  # An eigenvalue counts as 0 below this share of the largest eigenvalue at the cell's centre.


class ProvedRanges(NamedTuple):
    """What interval arithmetic has proved of the permeability in each cell: whether it is constant, and its ranges."""

    constant: Array
    own: MatrixRange  # the range of A, which is infinite where nothing is proved
    inverse: MatrixRange


def survey(field: TensorField, corners: Array) -> ProvedRanges:
    """Return the ranges of A and A⁻¹ on the simplices with these `corners`, or refuse A if it is not definite.

    The cells are halved until interval arithmetic bounds both on every piece. A piece without a bound is also sampled
    at its centre, which raises an error if A is not positive definite there.
    """
    count, dim = len(corners), field.dim
    typical = np.linalg.eigvalsh(field.function(corners.mean(axis=1)))[:, -1]
    ranges = [MatrixRange(np.full((count, dim, dim), np.inf), np.full((count, dim, dim), -np.inf)) for _ in range(2)]
    cell, pieces, spent = np.arange(count), without_rounding(corners), 0
    for _ in range(dim * _DEPTH if field.formulas else 0):
        found = [bounds.range for bounds in field.enclose(pieces, 0)]
        proved = found[0].finite & found[1].finite
        _check_edges(field, pieces[proved], found[0].select(proved), found[1].select(proved), typical[cell[proved]])
        for whole, part in zip(ranges, found, strict=True):
            np.minimum.at(whole.low, cell[proved], part.low[proved])
            np.maximum.at(whole.high, cell[proved], part.high[proved])
        cell, pieces, spent = cell[~proved], pieces[~proved], spent + len(cell)
        if not len(cell) or spent > _BUDGET + 4 * count:
            break
        field.function(pieces.mean(axis=1))
        cell, pieces = np.repeat(cell, 2), _halves(pieces)
    if len(cell):
        _look_for_a_zero(field, pieces, typical[cell])
    for whole in ranges:
        whole.low[cell], whole.high[cell] = -np.inf, np.inf
    return ProvedRanges((ranges[0].low == ranges[0].high).all(axis=(1, 2)), *ranges)


def _halves(pieces: Array) -> Array:
    return halves(pieces, longest_edges(pieces))


def _check_edges(field: TensorField, pieces: Array, own: MatrixRange, inverse: MatrixRange, typical: Array) -> None:
    """Refuse a permeability that tends to 0 or to infinity at the edge of a cell.

    The pieces stop just short of the cells' edges, so their bounds are finite even then. If shrinking a piece once more
    changes its bounds markedly, A is degenerate at the edge.
    """
    steep = np.einsum("nii,nii->n", own.high, inverse.high) > 1e6
    if not steep.any():
        return
    pieces, further = pieces[steep], field.enclose(without_rounding(pieces[steep]), 0)
    infinite, vanishing = (
        np.einsum("nii->n", near.high[steep]) > 1.2 * np.einsum("nii->n", back.range.high)
        for near, back in zip((own, inverse), further, strict=True)
    )
    if infinite.any():
        corners = pieces[infinite.argmax()]
        largest = np.einsum("nii->n", field.function(corners)).argmax()
        raise InputError(f"the tensor is not bounded near {_text(corners[largest])}")
    if vanishing.any():
        _look_for_a_zero(field, pieces[vanishing], typical[steep][vanishing])


def _text(point: Array) -> str:
    return point_text(float(f"{x:.6g}") for x in point.round(9) + 0.0)


def _look_for_a_zero(field: TensorField, pieces: Array, typical: Array) -> None:
    """Refuse a permeability that tends to 0, by halving the pieces with the least eigenvalues down to the last digits.

    A formula is refused if its eigenvalue falls below `_VANISHING`. A Python function need only stay positive definite.
    """
    inside = 0.97 * nodes(field.dim, 2) + 0.03 / (field.dim + 1)
    for _ in range(field.dim * _DEPTH):
        points = inside @ pieces
        least = np.linalg.eigvalsh(field.function(points.reshape(-1, field.dim)))[:, 0].reshape(points.shape[:2])
        least /= typical[:, None]
        if field.formulas and least.min() < _VANISHING:
            where = _text(points.reshape(-1, field.dim)[least.argmin()])
            raise InputError(f"the tensor is not positive definite near {where}, where it tends to 0")
        followed = np.argsort(least.min(axis=1), kind="stable")[:_FOLLOWED]
        pieces, typical = _halves(pieces[followed]), np.repeat(typical[followed], 2)
