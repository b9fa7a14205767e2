"""Permeabilities as symmetric positive definite tensors."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import values


def tensor(value: Any, dim: int) -> Array:
    """The tensor that a number, a list of d numbers or d lists of d numbers stands for."""
    if not values.is_list(value):
        entries = np.array(values.number(value))
    elif any(values.is_list(row) for row in value):
        entries = np.array([values.vector(row, dim) for row in values.sequence(value, dim)])
    else:
        entries = values.vector(value, dim)
    return tensors(entries[None], dim)[0]


def tensors(entries: Array, dim: int) -> Array:
    """Checked tensors from an array of scalars, of diagonals or of full tensors."""

    def require(good: Any, fault: str) -> None:
        if not good.all():
            first = int(good.argmin())
            others = f" ({np.count_nonzero(~good)} cell(s), the first is number {first + 1})" * (len(good) > 1)
            raise InputError(f"{entries[first].tolist()} is not {fault}{others}")

    flat = entries.reshape(len(entries), -1)
    require(np.isfinite(flat).all(axis=1), "finite")
    if entries.ndim < 3:
        require((flat > 0).all(axis=1), "positive definite" if entries.ndim == 2 else "positive (definite)")
        full, diagonal = flat[:, :, None] * np.eye(dim), flat
    else:
        diagonal = np.einsum("nii->ni", entries)
        require((diagonal > 0).all(axis=1), "positive definite")
        scaled = entries / (np.sqrt(diagonal)[:, :, None] * np.sqrt(diagonal)[:, None, :])
        require(np.abs(scaled - scaled.transpose(0, 2, 1)).max(axis=(1, 2)) <= 1e-9, "symmetric")
        require(np.linalg.eigvalsh(scaled)[:, 0] > 1e-14, "positive definite")
        full = (entries + entries.transpose(0, 2, 1)) / 2
    require(((diagonal >= 1e-60) & (diagonal <= 1e60)).all(axis=1), "between 1e-60 and 1e60")
    return full
