"""Puts a deck's geometry, active cells and permeability together."""

import math
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError, blame, log, unknown
from ..grids import GridFile, check_counts, matching_axes, required
from ..stream import runs
from .arrays import evaluate, real, whole
from .geometry import read_geometry
from .keywords import LATER_SECTIONS, MULTIPLIERS, OPERATIONS, PERMEABILITIES
from .records import Deck, Keyword, items

_BARREL = 9702 / 1728  # in cubic feet


def read_eclipse(
    path: Path, text: str, counts: list[int] | None, dim: int | None, keywords: list[str] | None
) -> GridFile:
    """The diagonal of each cell's tensor, in the file's own units."""
    deck = list(Deck(path, text))
    given = {keyword.name: keyword for keyword in deck}
    keywords = keywords and [name.upper() for name in keywords]
    shape, axes, stated = _layout(deck, counts, dim, keywords)
    arrays = evaluate(deck, shape)
    widths, origin, backwards = read_geometry(given, arrays, shape)
    _check_settings(given, arrays)
    with np.errstate(all="ignore"):
        active = _active(given, arrays, widths, shape)
        names = _choose(arrays, axes, stated, keywords)
        diagonal = np.stack([_permeability(name, axis, arrays, active) for name, axis in names], axis=-1)
    for axis in backwards:
        diagonal, active = np.flip(diagonal, 2 - axis), np.flip(active, 2 - axis)
        widths[axis] = np.flip(np.asarray(widths[axis]))
    return GridFile(
        [shape[axis] for axis in axes],
        diagonal.reshape(-1, len(axes)),
        [widths[axis] for axis in axes],
        origin[axes],
        active.ravel(),
        geometry=[(("COORD", "COORD", "ZCORN") if "ZCORN" in given else ("DX", "DY", "DZ"))[axis] for axis in axes],
        movable=True,
    )


def _layout(
    deck: list[Keyword], counts: list[int] | None, dim: int | None, keywords: list[str] | None
) -> tuple[list[int], list[int], bool]:
    """The cells along i, j and k, the axes that the problem keeps, and whether the file settles them."""
    sources = {keyword.name: _dimensions(keyword) for keyword in deck if keyword.name in ("DIMENS", "SPECGRID")}
    vectors = {keyword.name: keyword for keyword in deck if keyword.name in ("DXV", "DYV", "DZV")}
    if not sources and len(vectors) == 3:
        with blame("DXV, DYV and DZV"):
            sources["DXV, DYV and DZV"] = check_counts(
                [int(runs(vectors[n].records[0])[1].sum()) for n in sorted(vectors)]
            )
    if sources:
        (name, shape), *others = sources.items()
        for other, found in others:
            if found != shape:
                raise InputError(f"{name} gives {shape} cells, but {other} gives {found}")
        axes = matching_axes(shape, counts, dim, name)
        if axes == [0, 1] and shape[1] == 1 and keywords and keywords[-1] == "PERMZ":
            axes = [0, 2]
        return shape, axes, True
    counts = required(counts)
    if len(counts) == 3:
        return counts, [0, 1, 2], True
    records = [record for keyword in deck if keyword.name in OPERATIONS for record in keyword.records]
    named = {keyword.name for keyword in deck} | {item for record in records for item in items(record, 2)}
    if keywords[-1] == "PERMZ" if keywords else "PERMZ" in named and "PERMY" not in named:
        return (
            ([1, *counts], [1, 2], False)
            if keywords == ["PERMY", "PERMZ"]
            else ([counts[0], 1, counts[1]], [0, 2], False)
        )
    return [*counts, 1], [0, 1], False


def _dimensions(keyword: Keyword) -> list[int]:
    with blame(keyword.place):
        *counts, reservoirs, radial = items(keyword.records[0], 5)
        if (radial or "F")[0] != "F" or whole(reservoirs or "1") != 1:
            raise InputError("only one reservoir with a Cartesian grid is supported")
        return check_counts([whole(count) for count in counts])


def _check_settings(given: dict[str, Keyword], arrays: dict[str, Array]) -> None:
    for name in MULTIPLIERS:
        if name in arrays and (arrays[name] != 1).any():
            raise InputError(f"{name}: multipliers of transmissibility are not supported")
    if "GDORIENT" in given and "DEC" in items(given["GDORIENT"].records[0], 3):
        raise InputError(f"{given['GDORIENT'].place}: only the order INC INC INC is supported")
    if "MAPAXES" in given:
        log.warning("MAPAXES is not applied: coordinates are the grid's own, not the map's")
    if later := [name for name in LATER_SECTIONS if name in given]:
        log.warning(f"only the deck's grid is used, not its fluids, wells or other data in {', '.join(later)}")


def _active(given: dict[str, Keyword], arrays: dict[str, Array], widths: list[Array | None], shape: list[int]) -> Array:
    """As in Eclipse, a cell without pore volume is inactive."""
    active = np.ones(shape[::-1], dtype=bool)
    if "ACTNUM" in arrays:
        if not np.isin(arrays["ACTNUM"], (0, 1)).all():
            raise InputError("ACTNUM: expected only 0 and 1")
        active = arrays["ACTNUM"] == 1
    for name in ("NTG", "PORO", "MULTPV", "PORV"):
        if name in arrays and (arrays[name][active] < 0).any():
            raise InputError(f"{name}: some values are negative")
        if name in arrays and (empty := active & (arrays[name] == 0)).any():
            if name == "PORO" and "PORV" in arrays and (arrays["PORV"][empty] > 0).any():
                raise InputError("PORV gives a volume to cells whose PORO is 0, which is not supported")
            log.warning(f"{empty.sum()} cell(s) are inactive because {name} is 0")
            active &= ~empty
    small = active & _below_minimum(given, arrays, widths)
    if small.any():
        log.warning(f"{small.sum()} cell(s) are inactive because their pore volume is below MINPV")
    active &= ~small
    for name in {"PINCH", "PINCHOUT"} & set(given):
        with blame(given[name].place):
            limit = real(items("".join(given[name].records), 1)[0] or "0.001")
            thin = True if widths[2] is None else (widths[2] <= limit)[:, None, None]
            if (small | (~active & thin))[1:-1].any():
                raise InputError("connections across inactive cells are not supported")
    return active


def _below_minimum(given: dict[str, Keyword], arrays: dict[str, Array], widths: list[Array | None]) -> Array:
    name = next((name for name in ("MINPV", "MINPORV") if name in given), "MINPVV")
    least = np.zeros(1)
    if name != "MINPVV":
        with blame(given[name].place):
            least = np.array(real(items(given[name].records[0], 1)[0] or "1e-6"))
    if "MINPVV" in arrays:
        least = np.where(np.isnan(arrays["MINPVV"]), least, arrays["MINPVV"])
    if not least.any():
        return np.array(False)
    dx, dy, dz = widths
    if dx is None or dy is None or dz is None or "PORO" not in arrays or "PORV" in arrays:
        raise InputError(f"{name} needs PORO and the cells' sizes from this file, and no PORV")
    unit = "FEET" if "FIELD" in given else "CM" if "LAB" in given else "METRES"
    if "GRIDUNIT" in given and (items(given["GRIDUNIT"].records[0], 1)[0] or "METRES") != unit:
        raise InputError(f"{name} is not supported with a GRIDUNIT other than the deck's, {unit}")
    pores = math.prod(arrays.get(key, 1.0) for key in ("PORO", "NTG", "MULTPV"))
    return dx * dy[:, None] * dz[:, None, None] * pores / (_BARREL if unit == "FEET" else 1) < least


def _choose(
    arrays: dict[str, Array], axes: list[int], stated: bool, keywords: list[str] | None
) -> list[tuple[str, int]]:
    """The array for each of the problem's axes."""
    present = [name for name in PERMEABILITIES if name in arrays]
    for name in keywords or ["PERMX"]:
        if name not in present:
            raise unknown("keyword", name, present) if present else InputError(f"the file has no {name}")
    if keywords and len(keywords) != len(axes):
        raise InputError(f"'keywords' needs {len(axes)} names, one for each axis")
    own = [PERMEABILITIES[axis] for axis in axes]
    chosen = keywords or [name if name in present else "PERMX" for name in own]
    unused = not stated and "PERMZ" in present and not np.array_equal(arrays["PERMZ"], arrays[chosen[1]])
    if not keywords and (unused or chosen != list(PERMEABILITIES[: len(axes)])):
        log.warning(f"the grid's axes take {', '.join(chosen)}; the key 'keywords' changes that")
    return list(zip(chosen, axes, strict=True))


def _permeability(name: str, axis: int, arrays: dict[str, Array], active: Array) -> Array:
    if (lacking := active & np.isnan(arrays[name])).any():
        first = ", ".join(str(index + 1) for index in np.argwhere(lacking)[0][::-1])
        raise InputError(f"{name}: {lacking.sum()} active cell(s) have no value, the first at I, J, K = {first}")
    # The net-to-gross ratio narrows the faces that horizontal flow passes.
    return arrays[name] * arrays["NTG"] if axis < 2 and "NTG" in arrays else arrays[name]
