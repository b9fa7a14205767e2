"""Puts a deck's geometry, active cells and permeability together."""

from pathlib import Path

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log, unknown
from ...meshes.cells import ListedMesh, tagged
from ...stream import runs
from ...text import read_text
from ..contents import MAX_BYTES, GridFile, check_counts, matching_axes, required
from . import corner_point
from .activity import active_cells
from .arrays import DeckArrays, whole
from .geometry import NotBoxes, read_boxes, read_corners
from .keywords import LATER_SECTIONS, OPERATIONS, PERMEABILITIES, REGION_NUMBERS
from .records import Deck, Keyword, items


def read_eclipse(
    path: Path, text: str, counts: list[int] | None, dim: int | None, keywords: list[str] | None
) -> GridFile | ListedMesh:
    """Return a grid with a diagonal tensor for each cell, or a mesh if the cells are not level boxes.

    Both are in the file's own units.

    If `keywords` names one array that is no permeability, its numbers name the cells' materials instead.
    """
    keywords = keywords and [name.upper() for name in keywords]
    regions = keywords[0] if keywords and len(keywords) == 1 and keywords[0] not in PERMEABILITIES else None
    deck = list(Deck(path, text, regions is not None))
    given = {keyword.name: keyword for keyword in deck}
    regions = regions if keywords else _only_regions(deck)
    shape, axes, stated = _layout(deck, counts, dim, None if regions else keywords)
    state = DeckArrays(deck, shape, regions)
    arrays = state.run_grid()
    _check_settings(given, regions is not None)
    if regions and regions not in arrays:
        raise unknown("keyword", regions, [name for name in given if name in arrays or REGION_NUMBERS.fullmatch(name)])
    try:
        widths, origin, backwards = read_boxes(given, arrays, shape)
    except NotBoxes:
        if regions:
            return _regions_as_mesh(given, state, arrays, regions, axes)
        return _as_mesh(given, state, arrays, _choose(arrays, axes, stated, keywords))
    dx, dy, dz = widths
    volume = None if dx is None or dy is None or dz is None else dx * dy[:, None] * dz[:, None, None]
    active = active_cells(given, state, arrays, volume, None if dz is None else dz[:, None, None])
    if regions:
        values = _region_numbers(regions, arrays, active)
    else:
        values = _diagonal(arrays, active, _choose(arrays, axes, stated, keywords))
    for axis in backwards:
        values, active = np.flip(values, 2 - axis), np.flip(active, 2 - axis)
        widths[axis] = np.flip(np.asarray(widths[axis]))
    return GridFile(
        [shape[axis] for axis in axes],
        values.ravel() if regions else values.reshape(-1, len(axes)),
        [widths[axis] for axis in axes],
        origin[axes],
        active.ravel(),
        geometry=[(("COORD", "COORD", "ZCORN") if "ZCORN" in given else ("DX", "DY", "DZ"))[axis] for axis in axes],
        labels=regions is not None,
        movable=True,
        backwards=[axes.index(axis) for axis in backwards if axis in axes],
        oriented=True,
    )


def read_eclipse_mesh(path: Path) -> ListedMesh:
    """Return a deck as a mesh, whatever the cells' shapes. The deck need not have a permeability."""
    deck = list(Deck(path, read_text(path, MAX_BYTES)))
    given = {keyword.name: keyword for keyword in deck}
    if not {"DIMENS", "SPECGRID"} & set(given) and not {"DXV", "DYV", "DZV"} <= set(given):
        raise InputError("a mesh needs DIMENS or SPECGRID: give this file under 'grid', with its 'cells'")
    state = DeckArrays(deck, _layout(deck, None, 3, None)[0])
    arrays = state.run_grid()
    _check_settings(given, False)
    names = _choose(arrays, [0, 1, 2], True, None) if set(PERMEABILITIES) & set(arrays) else []
    return _as_mesh(given, state, arrays, names)


def _as_mesh(
    given: dict[str, Keyword], state: DeckArrays, arrays: dict[str, Array], names: list[tuple[str, int]]
) -> ListedMesh:
    """Return the deck's mesh. `names` is the result of `_choose`, or is empty if the deck has no permeability."""
    corners = read_corners(given, arrays, state.counts)
    active = active_cells(given, state, arrays, corner_point.volumes(corners), corner_point.thicknesses(corners))
    diagonal = None
    if names:
        diagonal = _diagonal(arrays, active, names)
        active &= diagonal.any(axis=-1)
    listed = {name: arrays[name] for name in (*PERMEABILITIES, "PORO", "NTG") if name in arrays}
    with blame(given["ZCORN"].place if "ZCORN" in given else "TOPS"):
        if len(names) == 2 and diagonal is not None:
            cells = corner_point.to_cells(corners, active, diagonal[..., [0, 0, 1]], listed)
            return corner_point.section(cells, [axis for _, axis in names])
        return corner_point.to_cells(corners, active, diagonal, listed)


def _regions_as_mesh(
    given: dict[str, Keyword], state: DeckArrays, arrays: dict[str, Array], regions: str, axes: list[int]
) -> ListedMesh:
    """Return a mesh without a permeability, whose tags are the region numbers."""
    corners = read_corners(given, arrays, state.counts)
    active = active_cells(given, state, arrays, corner_point.volumes(corners), corner_point.thicknesses(corners))
    numbers = _region_numbers(regions, arrays, active)
    if (numbers[active] % 1).any() or (np.abs(numbers[active]) >= 2**31).any():
        raise InputError(f"{regions}: its values must be whole numbers to name materials")
    with blame(given["ZCORN"].place if "ZCORN" in given else "TOPS"):
        cells = corner_point.to_cells(corners, active, None, {regions: numbers})
        solids, faces = cells.blocks
        cells = cells._replace(blocks=[solids._replace(groups=tagged(solids.data[regions])), faces])
        return corner_point.section(cells, axes) if len(axes) == 2 else cells


def _only_regions(deck: list[Keyword]) -> str | None:
    """Return the name of the file's only array of region numbers if it has no permeability, and otherwise None."""
    records = [record for keyword in deck if keyword.name in OPERATIONS for record in keyword.records]
    named = {keyword.name for keyword in deck} | {item for record in records for item in items(record, 2) if item}
    found = sorted(filter(REGION_NUMBERS.fullmatch, named))
    if named & set(PERMEABILITIES) or not found:
        return None
    if len(found) > 1:
        raise InputError(f"the file has no PERMX: choose among its regions {', '.join(found)} with the key 'keywords'")
    log.warning(f"the file has no PERMX, and the numbers of {found[0]} name the materials")
    return found[0]


def _region_numbers(name: str, arrays: dict[str, Array], active: Array) -> Array:
    numbers = arrays[name]
    if name.endswith("NUM") and (lacking := np.count_nonzero(active & np.isnan(numbers))):
        log.warning(f"{lacking} active cell(s) have no {name}, and belong to region 1 as in Eclipse")
        numbers = np.nan_to_num(numbers, nan=1)
    _check_given(name, numbers, active)
    unused = [other for other in (*PERMEABILITIES, "NTG") if other in arrays and other != name]
    if unused:
        log.warning(f"{name} names the materials, and they give the permeability: {', '.join(unused)} is not used")
    return numbers


def _layout(
    deck: list[Keyword], counts: list[int] | None, dim: int | None, keywords: list[str] | None
) -> tuple[list[int], list[int], bool]:
    """Return the numbers of cells along i, j and k, the axes that the problem keeps, and whether both are certain.

    They are a guess if the file has no dimensions and the problem gives only two numbers of cells.
    """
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


def _check_settings(given: dict[str, Keyword], regions: bool) -> None:
    if "GDORIENT" in given and "DEC" in items(given["GDORIENT"].records[0], 3):
        raise InputError(f"{given['GDORIENT'].place}: only the order INC INC INC is supported")
    if "MAPAXES" in given:
        log.warning("MAPAXES is not applied: coordinates are the grid's own, not the map's")
    if later := [name for name in LATER_SECTIONS if name in given and not (regions and name == "REGIONS")]:
        log.warning(f"only the deck's grid is used, not its fluids, wells or other data in {', '.join(later)}")


def _choose(
    arrays: dict[str, Array], axes: list[int], stated: bool, keywords: list[str] | None
) -> list[tuple[str, int]]:
    """Return, for each of the problem's axes, the name of its permeability array and the deck's axis."""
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


def _diagonal(arrays: dict[str, Array], active: Array, names: list[tuple[str, int]]) -> Array:
    with np.errstate(all="ignore"):
        return np.stack([_permeability(name, axis, arrays, active) for name, axis in names], axis=-1)


def _check_given(name: str, values: Array, active: Array) -> None:
    if (lacking := active & np.isnan(values)).any():
        first = ", ".join(str(index + 1) for index in np.argwhere(lacking)[0][::-1])
        raise InputError(f"{name}: {lacking.sum()} active cell(s) have no value, the first at I, J, K = {first}")


def _permeability(name: str, axis: int, arrays: dict[str, Array], active: Array) -> Array:
    _check_given(name, arrays[name], active)
    # The net-to-gross ratio narrows the faces that horizontal flow passes.
    return arrays[name] * arrays["NTG"] if axis < 2 and "NTG" in arrays else arrays[name]
