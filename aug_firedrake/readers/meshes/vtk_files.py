"""Reads VTK's formats through VTK itself, because meshio drops all pieces but the last, and every voxel."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...common import memory
from ...common.arrays import Array
from ...errors import InputError, blame, log, shorten
from ..libraries import extra, relayed
from ..paths import resolve
from ..text import MAX_MESH_BYTES, read_bytes
from .cells import SHAPES, CellBlock, ListedMesh
from .groups import with_tags
from .other_meshes import read_meshio
from .pieces import join, weld

SERIAL = (".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti")
PARALLEL = (".pvtu", ".pvtp", ".pvts", ".pvtr", ".pvti", ".pvd")
_CODES = {
    "vertex": (1, 2),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_SHAPE = {code: shape for shape, codes in _CODES.items() for code in codes}
_EMPTY, _POLYLINE, _POLYGON, _PIXEL, _VOXEL = 0, 4, 7, 8, 11
_ABSENT = 1 | 8 | 32  # the bits of vtkGhostType for a cell that is a copy, is refined, or is hidden
# Low estimates of the memory that reading takes: for each cell of a structured grid, by whether the grid is flat, and
# for each entry of an array.
_BYTES_A_VOXEL, _BYTES_AN_ENTRY = {True: 1000, False: 4000}, 100
_LEGACY_COUNTS = re.compile(
    rb"(?im)^[ \t]*(?:POINTS|CELLS|CELL_TYPES|POLYGONS|LINES|VERTICES|TRIANGLE_STRIPS|[XYZ]_COORDINATES"
    rb"|[\w%]+(?=[ \t]+\d+[ \t]+\d+[ \t]+[a-z_]{3,}\d*\s*$))((?:[ \t]+\d+){1,2})"
)


def read_vtk(path: Path) -> ListedMesh:
    """Read a VTK file. meshio reads a plain file of one piece if VTK is missing or rejects it.

    VTK rejects some of the files that meshio writes.
    """
    plain = path.suffix.lower() in (".vtk", ".vtu") and len(_piece_sizes(path)) < 2
    if plain and not find_spec("vtkmodules"):
        with blame("without VTK (pip install vtk)"):
            return read_meshio(path)
    try:
        return _with_vtk(path)
    except InputError as error:
        if plain and "VTK cannot read" in str(error):
            with suppress(InputError):
                return read_meshio(path)
        raise


def _with_vtk(path: Path) -> ListedMesh:
    files = listed_files(path) if path.suffix.lower() in PARALLEL else [path]
    if not (files := [file for file in files if file.suffix.lower() not in PARALLEL]):
        raise InputError("the file lists no pieces")
    extra("vtk", "such VTK", "vtkmodules")
    _check_size(files)
    pieces = []
    names: dict[tuple[int, int], str] = {}
    for file in files:
        with blame(file.name) if file != path else nullcontext():
            piece = _read(file)
        pieces.append((piece.points, piece.blocks))
        names |= dict(piece.names)
    points, blocks = join(pieces)
    return ListedMesh(points, with_tags(blocks), names)


def listed_files(path: Path) -> list[Path]:
    """Return the files that a parallel file lists, or those of a collection's last time together with their pieces."""
    try:
        root = ElementTree.fromstring(read_bytes(path, MAX_MESH_BYTES))
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"not valid XML: {error}") from None
    if path.suffix.lower() != ".pvd":
        return [resolve(piece.attrib["Source"], path.parent) for piece in root.iter("Piece") if piece.get("Source")]
    times: dict[str | None, list[Path]] = {}
    for entry in root.iter("DataSet"):
        times.setdefault(entry.get("timestep"), []).append(resolve(entry.get("file", ""), path.parent))
    if len(times) > 1:
        log.warning(f"the collection has {len(times)} times, and the last is read")
    files = list(times.values())[-1] if times else []
    return files + [piece for file in files if file.suffix.lower() in PARALLEL[:-1] for piece in listed_files(file)]


def _piece_sizes(path: Path) -> list[int]:
    header = read_bytes(path, MAX_MESH_BYTES).partition(b"<AppendedData")[0]
    header = re.sub(rb"(?s)<!--.*?-->", b"", header) if path.suffix.lower() != ".vtk" else b""
    return [int(count) for count in re.findall(rb"""<Piece\b[^>]*NumberOfPoints\s*=\s*["']\s*(\d+)""", header)]


def _check_size(files: list[Path]) -> None:
    """Refuse files that announce more data than fit in memory. VTK would allocate it, and end the process
    on failure.
    """
    needed = 0.0
    for file in files:
        with blame(file.name) if len(files) > 1 else nullcontext():
            data = read_bytes(file, MAX_MESH_BYTES)
        if file.suffix.lower() == ".vtk":
            extents = [_integers(line) for line in re.findall(rb"(?i)\bDIMENSIONS((?:\s+\d+){3})", data)]
            ends = [_integers(line) for line in re.findall(rb"(?i)\bEXTENT((?:\s+-?\d+){6})", data)]
            listed = [max(_integers(line)) for line in _LEGACY_COUNTS.findall(data)]
            if max(listed, default=0) > 8 * len(data):
                raise InputError(f"{file.name} is truncated: it announces {max(listed):.3g} entries")
            count, width = 0.0, 1.0
        else:
            header = re.sub(rb"(?s)<!--.*?-->", b"", data.partition(b"<AppendedData")[0])
            extents, ends = [], [_integers(text) for text in _attributes(b"Extent", header)]
            count = sum(sum(_integers(text)) for text in _attributes(b"NumberOf(?!Comp|Time)[A-Z][a-z]+", header))
            width = max((sum(_integers(text)) for text in _attributes(b"NumberOfComponents", header)), default=1)
        extents += [[high - low + 1 for low, high in zip(box[::2], box[1::2], strict=False)] for box in ends]
        voxels = max((math.prod(max(n - 1, 1) for n in extent) for extent in extents), default=0)
        flat = all(min(extent, default=1) <= 1 for extent in extents)
        needed += voxels * _BYTES_A_VOXEL[flat] + (voxels + count) * (8 * width + _BYTES_AN_ENTRY)
    if needed > memory.available():
        raise InputError(
            f"the file announces a mesh that needs more than {needed / 1e9:.3g} GB, "
            f"and the limit of the memory is {memory.available() / 1e9:.3g} GB: it is too large, or damaged"
        )


def _attributes(name: bytes, header: bytes) -> list[bytes]:
    return re.findall(name + rb"""\s*=\s*["']([^"']*)""", header)


def _integers(text: bytes) -> list[float]:
    return [float(word[:30]) for word in re.findall(rb"-?\d+", text)]


@contextmanager
def _watched() -> Iterator[None]:
    """Turn VTK's messages into errors and notices. VTK only writes a fault to its output window, and carries on."""
    core = import_module("vtkmodules.vtkCommonCore")
    before, window = core.vtkOutputWindow.GetInstance(), core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    try:
        with relayed("VTK", "a mesh", chatter=".*"):
            yield
    finally:
        core.vtkOutputWindow.SetInstance(before)
        said = " ".join(re.sub(r"(?m)^.*In .*, line \d+$|^vtk\w+ \(.*?\):", "", window.GetOutput()).split())
        if re.search("error|unexpected|unsupported|unrecognized", window.GetOutput(), re.IGNORECASE):
            raise InputError(f"VTK cannot read the file: {shorten(said, 200)}")
    if said:
        log.warning(f"VTK: {shorten(said, 300)}")


def _read(path: Path) -> ListedMesh:
    sizes = _piece_sizes(path)
    with _watched():
        grid = _unstructured(path)
        to_numpy = import_module("vtkmodules.util.numpy_support").vtk_to_numpy

        def arrays(holder: Any) -> dict[str, Array]:
            listed = filter(None, map(holder.GetArray, range(holder.GetNumberOfArrays())))
            return {array.GetName(): np.array(to_numpy(array)) for array in listed}

        if not grid.GetNumberOfCells():
            return ListedMesh(np.empty((0, 3)), [], {})
        points = np.array(to_numpy(grid.GetPoints().GetData()), dtype=float)
        cells = grid.GetCells()
        listed = (grid.GetCellTypes(), cells.GetOffsetsArray(), cells.GetConnectivityArray())
        types, offsets, nodes = (to_numpy(array).astype(np.int64) for array in listed)
        blocks = _blocks(types, offsets, nodes, arrays(grid.GetCellData()))
        fields = arrays(grid.GetFieldData())
        names = {
            (int(v.flat[1]), int(v.flat[0])): name for name, v in fields.items() if v.size == 2 and v.dtype.kind in "iu"
        }
        return ListedMesh(points, weld(points, blocks, sizes), names)


def _unstructured(path: Path) -> Any:
    if path.suffix.lower() == ".vtk":
        reader = import_module("vtkmodules.vtkIOLegacy").vtkDataSetReader()
        for kind in ("Scalars", "Vectors", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    else:
        reader = import_module("vtkmodules.vtkIOXML").vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutputDataObject(0)
    if data is None or not data.IsA("vtkDataSet"):
        raise InputError("the file holds no single VTK data set")
    if data.IsA("vtkUnstructuredGrid"):
        return data
    converter = import_module("vtkmodules.vtkFiltersCore").vtkAppendFilter()
    converter.SetOutputPointsPrecision(converter.DOUBLE_PRECISION)
    converter.AddInputData(data)
    converter.Update()
    return converter.GetOutput()


def _blocks(types: Array, offsets: Array, nodes: Array, data: dict[str, Array]) -> list[CellBlock]:
    sizes = np.diff(offsets)
    present = (types != _EMPTY) & (data.pop("vtkGhostType", np.zeros_like(types)).astype(int) & _ABSENT == 0)
    blocks = []
    for kind in np.unique((sizes * 256 + types)[present]).tolist():
        size, code = divmod(kind, 256)
        rows = np.flatnonzero(present & (types == code) & (sizes == size))
        table = nodes[offsets[rows, None] + np.arange(size)]
        shape = {3: "triangle", 4: "quad"}.get(size) if code == _POLYGON else _SHAPE.get(code)
        if code == _POLYLINE:
            shape, rows, table = (
                "line",
                rows.repeat(size - 1),
                np.stack([table[:, :-1], table[:, 1:]], 2).reshape(-1, 2),
            )
        if shape is None or size < SHAPES[shape][1]:
            name = import_module("vtkmodules.vtkCommonDataModel").vtkCellTypeUtilities.GetClassNameFromTypeId(code)
            raise InputError(f"cells of type {name} ({code}) with {size} nodes are not supported")
        if code in (_PIXEL, _VOXEL):  # Their corners run with x fastest, and not around the face.
            table = table[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
        blocks.append(CellBlock(shape, table, {}, {name: array[rows] for name, array in data.items()}))
    return blocks
