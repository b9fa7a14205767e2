"""Picks the reader for a mesh file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError, shorten
from ..grids.eclipse import keywords as eclipse
from ..grids.eclipse.grid import read_eclipse_mesh
from ..grids.eclipse.records import included_files as deck_files
from ..text import MAX_MESH_BYTES, read_bytes, read_text
from . import triangle, vtk_files
from .abaqus.cards import included_files
from .abaqus.mesh import read_abaqus
from .cells import ListedMesh
from .containers import exodus
from .containers.med import read_med
from .containers.xdmf import heavy_files, read_xdmf
from .gmsh import looks_like_gmsh, read_gmsh
from .netgen import read_netgen
from .other_meshes import dolfin_functions, read_meshio

Companions = Callable[[Path], list[Path]]
# suffixes → the format's name, its reader, and what finds the other files that this opens
_FORMATS: dict[tuple[str, ...], tuple[str, Callable[[Path], ListedMesh], Companions | None]] = {
    (".inp",): ("Abaqus", read_abaqus, included_files),
    eclipse.SUFFIXES: ("Eclipse", read_eclipse_mesh, lambda path: deck_files(path, read_text(path, MAX_MESH_BYTES))),
    (".vol", ".vol.gz"): ("Netgen", read_netgen, None),
    (".xdmf", ".xmf"): ("XDMF", read_xdmf, heavy_files),
    (".med", ".rmed", ".mmed"): ("MED", read_med, None),
    (".xml",): ("DOLFIN XML", read_meshio, dolfin_functions),
    exodus.SUFFIXES: ("Exodus", exodus.read_exodus, None),
    triangle.SUFFIXES: ("Triangle or TetGen", triangle.read_triangle, triangle.siblings),
    vtk_files.SERIAL: ("VTK", vtk_files.read_vtk, None),
    vtk_files.PARALLEL: ("VTK", vtk_files.read_vtk, vtk_files.listed_files),
}


def read_mesh(path: Path) -> ListedMesh:
    name, read, _ = _format(path)
    try:
        with np.errstate(all="ignore"):
            return read(path)
    except InputError:
        raise
    except MemoryError:
        raise InputError("the file announces more data than the memory holds: it is too large, or damaged") from None
    except Exception as error:
        detail = f"{type(error).__name__}: {shorten(error, 120)}"
        raise InputError(
            f"the file is damaged, or uses a part of {name}'s format that is not supported ({detail})"
        ) from None


def mesh_companions(path: Path) -> list[Path]:
    """Return the other files that reading this mesh file opens."""
    companions = _format(path)[2]
    return companions(path) if companions else []


def _format(path: Path) -> tuple[str, Callable[[Path], ListedMesh], Companions | None]:
    head = read_bytes(path, MAX_MESH_BYTES, 20_000)
    if looks_like_gmsh(head):
        return "Gmsh", read_gmsh, None
    if not head:
        raise InputError("the file is truncated: it is empty")
    found = (entry for suffixes, entry in _FORMATS.items() if path.name.lower().endswith(suffixes))
    return next(found, ("meshio", read_meshio, None))
