"""The three sources of a domain: `mesh`, `geometry` and `grid`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame
from ..mesh.build import build_domain
from ..mesh.domain import Domain, Group, RawMesh
from ..mesh.split import to_simplices
from ..mesh.structured import grid_mesh
from ..readers.grid_values import read_grid_values, shaped
from ..readers.mesh_file import read_mesh
from ..readers.netgen import from_netgen
from ..readers.yaml_file import resolve
from . import values
from .permeability import tensor, tensors
from .shapes import read_geometry

MAX_GRID_CELLS = {2: 10_000_000, 3: 3_000_000}


def domain_of(spec: dict[str, Any], folder: Path) -> tuple[Domain, Array | None, bool]:
    """The domain, a grid's permeability, and whether the domain is a box by construction."""
    given = [key for key in ("mesh", "geometry", "grid") if key in spec]
    if len(given) != 1:
        raise InputError(f"give exactly one of mesh, geometry and grid (found: {', '.join(given) or 'none'})")
    with blame(given[0]):
        if "grid" in spec:
            return *_grid(spec["grid"], folder), True
        if "geometry" in spec:
            raw, box = read_geometry(spec["geometry"])
            return build_domain(raw), None, box
        return _mesh(spec["mesh"], folder), None, False


def _mesh(value: Any, folder: Path) -> Domain:
    if isinstance(value, RawMesh):
        return build_domain(value)
    if isinstance(value, Mapping):
        return build_domain(_arrays(value))
    if hasattr(value, "Elements2D"):
        return build_domain(to_simplices(from_netgen(value)))
    path = resolve(values.word(value), folder)
    with blame(path):
        return build_domain(to_simplices(read_mesh(path)))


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


def _grid(value: Any, folder: Path) -> tuple[Domain, Array]:
    required = ("cells", "size", "permeability")
    spec = values.mapping(value, (*required, "origin", "keywords"), required)
    with blame("cells"):
        given = values.vector(spec["cells"])
        if len(given) not in (2, 3) or (given < 1).any() or (given % 1).any():
            raise InputError("expected 2 or 3 positive whole numbers")
        counts = [int(count) for count in given]
        if math.prod(counts) > MAX_GRID_CELLS[len(counts)]:
            raise InputError(f"the grid has more than the limit of {MAX_GRID_CELLS[len(counts)]} cells")
    dim = len(counts)
    with blame("size"):
        size = np.array([values.positive(length) for length in values.sequence(spec["size"], dim)])
    with blame("origin"):
        origin = values.vector(spec.get("origin", [0] * dim), dim)
    with blame("keywords"):
        keywords = (
            [values.word(k).upper() for k in values.sequence(spec["keywords"], dim)] if "keywords" in spec else None
        )
    with blame("permeability"):
        field = spec["permeability"]
        if isinstance(field, np.ndarray):
            permeability = tensors(shaped(field, counts), dim)
        elif values.is_list(field) or values.literal(field) is not None:
            permeability = np.tile(tensor(field, dim), (math.prod(counts), 1, 1))
        else:
            path = resolve(values.word(field), folder)
            with blame(path):
                permeability = tensors(read_grid_values(path, counts, keywords), dim)
    return build_domain(grid_mesh(counts, size, origin)), permeability
