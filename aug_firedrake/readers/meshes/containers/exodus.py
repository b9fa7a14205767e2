"""Reads Exodus II from SciPy's netCDF reader or from h5py.

meshio has no blocks or side sets, and it needs netCDF4, whose wheels bring a second HDF5 into the process.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, log
from ...text import MAX_MESH_BYTES, label, read_bytes
from ..cells import SHAPES, CellBlock, Key, ListedMesh
from ..groups import dimension, facets, node_boundaries
from .hdf5 import array_of, open_hdf5

SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")
_SHAPE = {"SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "ROD": "line"}
_SHAPE |= {"TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra", "PYR": "pyramid", "WED": "wedge"}
_SHAPE |= {"HEX": "hexahedron"}
# The place in `SIDES` of Exodus's sides 1, 2, ….
_SIDES = {"triangle": [0, 1, 2], "quad": [0, 1, 2, 3], "tetra": [1, 2, 3, 0], "pyramid": [1, 2, 3, 4, 0]}
_SIDES |= {"wedge": [2, 3, 4, 0, 1], "hexahedron": [2, 3, 4, 5, 0, 1]}
_COMPONENTS = (("xx", "yy", "zz", "xy", "yz", "zx"), ("xx", "yy", "zz", "xy", "yz", "xz"), "xyz", "xy")


class _Variables:
    """The variables of a netCDF file, which is either classic or based on HDF5."""

    def __init__(self, variables: Any, classic: bool) -> None:
        self.variables, self.classic = variables, classic

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.variables[name].data) if self.classic else array_of(self.variables, name)

    def element_type(self, name: str) -> str:
        text = self.variables[name].elem_type if self.classic else self.variables[name].attrs["elem_type"]
        return (text if isinstance(text, str) else label(bytes(text))).upper()

    def names(self, name: str) -> list[str]:
        return [label(row.tobytes()) for row in self[name]] if name in self else []

    def sets(self, kind: str) -> Iterator[tuple[int, int, str]]:
        """Yield the position, counted from 1, the id and the name of each block or set of this kind."""
        names = self.names(f"{kind}_names")
        for index, tag in enumerate(self[f"{kind}_prop1"].tolist() if f"{kind}_prop1" in self else ()):
            yield index + 1, tag, names[index] if names else ""


@contextmanager
def _opened(path: Path) -> Iterator[_Variables]:
    from scipy.io import netcdf_file

    magic = read_bytes(path, MAX_MESH_BYTES, 4)
    if magic == b"CDF\x05":
        raise InputError("netCDF's format CDF-5 is not supported: convert the file with nccopy -k nc4")
    classic = magic.startswith(b"CDF")
    with netcdf_file(path, mmap=False) if classic else open_hdf5(path) as file:
        yield _Variables(file.variables if classic else file, classic)


def read_exodus(path: Path) -> ListedMesh:
    with _opened(path) as file:
        axes = file["coord"] if "coord" in file else [file[f"coord{a}"] for a in "xyz" if f"coord{a}" in file]
        points = np.stack(list(axes), axis=1, dtype=float)
        blocks, shells, names = [], [], {}
        for index, tag, name in file.sets("eb"):
            if f"connect{index}" in file:
                kind, nodes = file.element_type(f"connect{index}"), file[f"connect{index}"].astype(np.int64) - 1
                shape = "triangle" if kind == "SHELL3" else _SHAPE.get(kind[:3])
                if shape is None or nodes.ndim != 2 or nodes.shape[1] < SHAPES[shape][1]:
                    raise InputError(f"block {tag}: elements of type {kind} are not supported")
                blocks.append(CellBlock(shape, nodes, {tag: np.arange(len(nodes))}, _variables(file, index)))
                shells.append("SHELL" in kind or (None if shape == "triangle" and points.shape[1] == 3 else False))
                names[SHAPES[shape][0], tag] = name
        level = dimension(blocks) - 1
        taken = {tag for at, tag in names if at == level}
        boundaries, nodes_of = [], {}
        for tag, name, cells, sides in _side_sets(file, blocks, shells):
            key = _key(tag, name or f"sideset {tag}", taken)
            boundaries += facets(blocks, cells, sides, key)
            names |= {(level, tag): name} if key == tag else {}
            taken.add(tag)
        for index, tag, name in file.sets("ns"):
            if f"node_ns{index}" in file and not (name and name in (n for (at, _), n in names.items() if at == level)):
                key = _key(tag, name or f"nodeset {tag}", taken)
                nodes_of[key] = file[f"node_ns{index}"] - 1
                names |= {(level, tag): name} if key == tag else {}
    return ListedMesh(
        points, blocks + boundaries + node_boundaries(blocks, nodes_of), {k: n for k, n in names.items() if n}
    )


def _key(tag: int, name: str, taken: set[int]) -> Key:
    """Return a set's id as its key, or its name if the id is taken. Blocks, side sets and node sets may share ids."""
    return name if tag in taken else tag


def _side_sets(
    file: _Variables, blocks: list[CellBlock], shells: list[bool | None]
) -> Iterator[tuple[int, str, Array, Array]]:
    """Yield the id, the name, the cells and their sides for each side set.

    In Exodus, a shell's sides 1 and 2 are its faces, and its edges follow them.
    """
    sets = [
        (tag, name, file[f"elem_ss{index}"].astype(np.int64) - 1, file[f"side_ss{index}"].astype(np.int64))
        for index, tag, name in file.sets("ss")
        if f"elem_ss{index}" in file
    ]
    owner = np.repeat(np.arange(len(blocks)), [len(block.nodes) for block in blocks])
    # By the standard a triangle in a file with three coordinates is a shell, but not every writer follows that.
    unclear = np.array([shell is None for shell in shells])
    used = {side for _, _, cells, sides in sets for side in sides[unclear[owner[cells]]].tolist()}
    plain = bool(used & {1, 2}) and not used & {4, 5}
    table = np.full((len(blocks), 8), -1)
    for row, block, shell in zip(table, blocks, shells, strict=True):
        order, first = _SIDES.get(block.shape, []), 3 if shell or (shell is None and not plain) else 1
        row[first : first + len(order)] = order
    for tag, name, cells, sides in sets:
        local = table[owner[cells], sides.clip(0, 7)]
        if (faces := (local < 0) & np.isin(sides, (1, 2))).any():
            log.warning(f"side set {tag}: {faces.sum()} face(s) of shells or ends of lines are not used")
        yield tag, name, cells[~faces], local[~faces]


def _variables(file: _Variables, block: int) -> dict[str, Array]:
    """Return a block's attributes, and its element variables at the last time. k_x, k_y, … are also offered as k."""
    data = {}
    if f"attrib{block}" in file:
        names = file.names(f"attrib_name{block}")
        for index, column in enumerate(file[f"attrib{block}"].T):
            data[names[index] if names and names[index] else f"attribute{index + 1}"] = column
    for index, name in enumerate(file.names("name_elem_var"), 1):
        if (key := f"vals_elem_var{index}eb{block}") in file and len(times := file[key]):
            data[name] = times[-1]
            if (times != times[-1]).any():
                log.warning("element variables are taken at the last time")
    by_lower = {name.lower(): values for name, values in data.items()}
    for stem in [match[1] for name in data if (match := re.fullmatch(r"(.+?_?)[xX]{1,2}", name))]:
        for ends in _COMPONENTS:
            if all(stem.lower() + end in by_lower for end in ends):
                data.setdefault(stem.rstrip("_"), np.stack([by_lower[stem.lower() + end] for end in ends], axis=1))
    return data
