"""Reads the keys `mesh` and `geometry` into a domain."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame
from ...mesh.build import build_domain
from ...mesh.domain import Domain, Group, RawMesh
from ...mesh.split import to_simplices
from ...readers.meshes.mesh_file import read_mesh
from ...readers.meshes.netgen import from_netgen
from ...readers.paths import resolve
from . import values
from .grids.deck import deck_domain
from .shapes import read_geometry


def source_key(spec: dict[str, Any]) -> str:
    given = [key for key in ("mesh", "geometry", "grid") if key in spec]
    if len(given) != 1:
        raise InputError(f"give exactly one of mesh, geometry and grid (found: {', '.join(given) or 'none'})")
    return given[0]


def domain_of(spec: dict[str, Any], folder: Path) -> tuple[Domain, bool]:
    """Return the domain of a mesh or a geometry, and whether it is a box by construction."""
    with blame(source_key(spec)):
        if "geometry" in spec:
            raw, box = read_geometry(spec["geometry"])
            return build_domain(raw), box
        return _mesh(spec["mesh"], folder), False


def _mesh(value: Any, folder: Path) -> Domain:
    if isinstance(value, RawMesh):
        return build_domain(value)
    if isinstance(value, Mapping):
        return build_domain(_arrays(value))
    if hasattr(value, "Elements2D"):
        return build_domain(to_simplices(from_netgen(value)))
    path = resolve(values.word(value), folder)
    with blame(path):
        cells = read_mesh(path)
        return deck_domain(cells) if cells.collapsed else build_domain(to_simplices(cells))


def _arrays(value: Any) -> RawMesh:
    spec = values.mapping(value, ("points", "cells", "materials"), required=("points", "cells"))
    with blame("points"):
        points = _table(spec["points"], float, (2, 3))
    with blame("cells"):
        cells = _table(spec["cells"], int, (3, 4))
    with blame("materials"):
        listed = values.sequence(spec["materials"], len(cells)) if "materials" in spec else []
        labels = [values.word(label) for label in listed]
    names, number = np.unique(labels, return_inverse=True)
    return RawMesh(points, cells, [Group(str(n), None, np.flatnonzero(number == i)) for i, n in enumerate(names)])


def _table(value: Any, kind: type, widths: tuple[int, int]) -> Array:
    if not isinstance(value, np.ndarray):
        rows = [values.vector(row) for row in values.sequence(value)]
        value = np.array(rows if len({len(row) for row in rows}) == 1 else [])
    if value.ndim != 2 or value.shape[1] not in widths or (kind is int and (value % 1).any()):
        raise InputError(f"expected rows of {widths[0]} or of {widths[1]} {'whole ' * (kind is int)}numbers")
    return value.astype(kind)
