"""Permeabilities as symmetric positive definite tensors. The tensor 0 marks an inactive cell."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log, point_text, unknown
from ...mesh.domain import AXES
from ..fields import scalar_field
from ..formulas.formula import Formula
from ..formulas.tensor import TensorField, without_rounding
from . import values

AT_CENTRES = "at_centres"
_SYMMETRIC = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]  # VTK's six components: xx, yy, zz, xy, yz, xz


class PermeabilitySites(NamedTuple):
    """The cells at which a permeability is evaluated. Each gets one tensor."""

    dim: int
    size: int
    centres: Callable[[], Array]
    data: Mapping[str, Array]
    axes: str = AXES
    one_value: bool = True  # whether a formula is reduced to its values at the centres, as on a grid


def varies(value: Any) -> bool:
    """Whether a permeability may differ from cell to cell. `evaluate` reports what is wrong with it."""
    if values.is_list(value):
        return any(map(varies, value))
    if isinstance(value, str) and values.literal(value) is None:
        try:
            return Formula(value, 3).constant is None
        except InputError:
            return False
    return callable(value) or isinstance(value, Mapping)


def is_function(value: Any) -> bool:
    """Whether a permeability is a formula or a Python function, which holds at every point of a cell."""
    return varies(value) and not isinstance(value, Mapping)


def evaluate(value: Any, sites: PermeabilitySites, rows: Array) -> Array:
    """Return the tensors at the centres of the sites `rows`, or a single tensor if the permeability is constant."""
    dim = sites.dim
    if isinstance(value, Mapping) and AT_CENTRES in value:
        value = values.mapping(value, [AT_CENTRES])[AT_CENTRES]
    elif sites.one_value and is_function(value):
        log.warning("a grid has one value for each cell, so the permeability is taken at the cells' centres")
    if not varies(value):
        return tensors(_entries(value, dim, lambda entry: np.array([values.number(entry)])), dim)
    x = sites.centres()[rows]
    if not isinstance(value, Mapping):
        return _sampler(value, sites)(x)
    name = values.word(values.mapping(value, ["cell_data", AT_CENTRES], ["cell_data"])["cell_data"])
    if name not in sites.data:
        raise unknown("cell array", name, sites.data)
    entries = _components(sites.data[name][rows], sites, f"the cell array '{name}'")
    return tensors(entries, dim, lambda first: f"at {point_text(x[first])}")


def _sampler(value: Any, sites: PermeabilitySites) -> Callable[[Array], Array]:
    """Return a function that maps points to the permeability's tensors there, and checks them."""
    field = cache(lambda entry: scalar_field(entry, sites.dim, "the formula"))

    def sample(x: Array) -> Array:
        if callable(value):
            entries = np.asarray(value(x))
            entries = np.full(len(x), entries) if not entries.ndim else entries
            if len(entries) != len(x):
                raise InputError(f"the function returns shape {entries.shape} for {len(x)} points")
            entries = _components(entries, sites, "the function")
        else:
            entries = _entries(value, sites.dim, lambda entry: field(entry).unchecked(x))
        return tensors(entries, sites.dim, lambda first: f"at {point_text(x[first])}", "point")

    return sample


def tensor_field(value: Any, sites: PermeabilitySites, place: str) -> TensorField:
    """Return the `TensorField` of a permeability for which `is_function` holds, and which `evaluate` has accepted."""
    sample = _sampler(value, PermeabilitySites(sites.dim, 0, sites.centres, {}, sites.axes))

    def function(x: Array) -> Array:
        with blame(place):
            found = sample(x)
            if not (active := found[:, 0, 0] > 0).all():
                raise InputError(
                    f"the tensor is not positive definite at {point_text(x[active.argmin()])}: only whole cells "
                    f"can be inactive, as with {{{AT_CENTRES}: FORMULA}}"
                )
        return found

    formulas = _formulas(value, sites.dim)
    return TensorField(sites.dim, function, formulas, None if formulas is None else "".join(str(value).split()))


def check_zeros(value: Any, sites: PermeabilitySites, corners: Array) -> None:
    """Refuse a function that vanishes at the centre of one of these simplices, but not in all of it."""
    sample, field = _sampler(value, sites), tensor_field(value, sites, "")
    corners = without_rounding(corners[sample(corners.mean(axis=1))[:, 0, 0] == 0])
    if field.formulas:
        partly = np.any(field.enclose(corners, 0)[0].range, axis=(0, 2, 3))
    else:
        partly = (
            sample(corners.reshape(-1, sites.dim)).reshape(len(corners), -1).any(axis=1) if len(corners) else corners
        )
    if partly.any():
        raise InputError(
            f"the tensor is not positive definite at {point_text(corners[partly.argmax()].mean(axis=0))}, and not 0 in "
            f"all of that cell: only whole cells can be inactive, as with {{{AT_CENTRES}: FORMULA}}"
        )


def _formulas(value: Any, dim: int) -> dict[tuple[int, int], list[Formula]] | None:
    rows = values.sequence(value, dim) if values.is_list(value) else [value] * dim
    given: dict[tuple[int, int], list[Any]] = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(values.sequence(row, dim)) if values.is_list(row) else [(i, row)]:
            if callable(entry):
                return None
            number = values.literal(entry)
            given.setdefault((min(i, j), max(i, j)), []).append(str(entry) if number is None else repr(float(number)))
    parsed = cache(lambda text: Formula(text, dim))
    formulas = {place: [parsed(text) for text in dict.fromkeys(texts)] for place, texts in given.items()}
    return {(i, j): found for (i, j), found in formulas.items() if i == j or any(f.constant != 0 for f in found)}


def _entries(value: Any, dim: int, read: Callable[[Any], Array]) -> Array:
    """Read a scalar, a list of d diagonal entries, or d lists of d entries, into one array.

    `read` turns an entry into its values at all points. The points run along the first axis of the result.
    """

    def row(entries: Any) -> Array:
        return np.stack([read(entry) for entry in values.sequence(entries, dim)], axis=1)

    if not values.is_list(value):
        return read(value)
    if any(map(values.is_list, value)):
        return np.stack([row(entries) for entries in values.sequence(value, dim)], axis=1)
    return row(value)


def _components(array: Array, sites: PermeabilitySites, what: str) -> Array:
    """Return the rows of a cell array as scalars, diagonals or tensors. Files may have three axes even in 2D."""
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {array.dtype}, not real numbers")
    dim, axes = sites.dim, [AXES.index(axis) for axis in sites.axes[: sites.dim]]
    width = int(np.prod(array.shape[1:]))
    flat = array.reshape(len(array), width).astype(float)
    if width in (1, dim, dim * dim):
        return flat.reshape(len(flat), *{1: (), dim: (dim,), dim * dim: (dim, dim)}[width])
    if width == 3:
        log.warning(f"{what} is read as kx, ky, kz, of which the mesh's plane uses two")
        return flat[:, axes]
    if width not in (6, 9):
        raise InputError(f"{what} has {width} components, and a permeability has 1, {dim}, 6 or {dim * dim}")
    if width == 6:
        log.warning(f"{what} is read as kxx, kyy, kzz, kxy, kyz, kxz")
    full = flat[:, _SYMMETRIC] if width == 6 else flat.reshape(-1, 3, 3)
    if dim == 2 and full[:, axes, 3 - sum(axes)].any():
        log.warning(f"{what} couples the mesh's plane to its normal: only the part in the plane is used")
    return full[:, axes][:, :, axes]


def tensors(entries: Array, dim: int, place: Callable[[int], str] | None = None, what: str = "cell") -> Array:
    """Check an array of scalars, diagonals or full tensors, and return it as tensors of shape (n, dim, dim)."""
    return as_tensors(checked(entries, dim, place, what), dim)


def as_tensors(entries: Array, dim: int) -> Array:
    return entries if entries.ndim == 3 else entries.reshape(len(entries), dim ** (entries.ndim - 1), 1) * np.eye(dim)


def checked(entries: Array, dim: int, place: Callable[[int], str] | None = None, what: str = "cell") -> Array:
    """Refuse scalars, diagonals or tensors that are not permeabilities. Return them, with tensors exactly symmetric."""
    flat = entries.reshape(len(entries), dim ** (entries.ndim - 1))
    inactive = (flat == 0).all(axis=1)

    def require(good: Any, fault: str) -> None:
        if not (good := good | inactive).all():
            first = int(good.argmin())
            where = place(first) if place else f"number {first + 1}"
            others = f" ({np.count_nonzero(~good)} {what}(s), the first is {where})" * (len(good) > 1)
            raise InputError(f"{entries[first].tolist()} is not {fault}{others}")

    require(np.isfinite(flat).all(axis=1), "finite")
    diagonal = flat if entries.ndim < 3 else np.einsum("nii->ni", entries)
    require((diagonal >= 0).all(axis=1), "positive definite" if entries.ndim > 1 else "positive (definite)")
    require((diagonal > 0).all(axis=1), "positive definite: only a cell that is inactive in every direction may have 0")
    if entries.ndim == 3:
        root = np.sqrt(diagonal) + inactive[:, None]
        scaled = entries / (root[:, :, None] * root[:, None, :])
        require(np.abs(scaled - scaled.transpose(0, 2, 1)).max(axis=(1, 2)) <= 1e-9, "symmetric")
        require(np.linalg.eigvalsh(scaled)[:, 0] > 1e-14, "positive definite")
    require(((diagonal >= 1e-60) & (diagonal <= 1e60)).all(axis=1), "between 1e-60 and 1e60")
    return (entries + entries.transpose(0, 2, 1)) / 2 if entries.ndim == 3 else entries
