"""Rewrites a description that holds Firedrake's objects into one of arrays, numbers and formulas."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from ...common.arrays import Array
from ...errors import InputError, blame, log
from ...mesh.domain import AXES
from ...problem.file.materials import BY_CELL
from .expressions import to_plain
from .gather import Gathered

Path = tuple[str, ...]  # the keys that lead to a value


def plain_description(description: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the description of a problem with arrays and text in place of Firedrake's objects.

    The caller's objects are read, and never changed or kept.
    """
    gathered = None
    if isinstance(description.get("mesh"), ufl.AbstractDomain):
        with blame("mesh"):
            gathered = Gathered(description["mesh"])
        description = {**description, "mesh": gathered.raw}
    return _plain(description, (), gathered)


def _plain(value: Any, path: Path, mesh: Gathered | None) -> Any:
    expressions = _expressions(value)
    if not expressions:
        return value
    if isinstance(value, Mapping):
        entries = {}
        for key, entry in value.items():
            with blame(key):
                entries[key] = _plain(entry, (*path, str(key)), mesh)
        if path[-1:] == ("exact",) and callable(entries.get("pressure")) and _expressions(value["pressure"]):
            entries.setdefault("gradient", to_plain(ufl.grad(value["pressure"])))
        return entries
    if path == ("mesh",) or not all(isinstance(entry, ufl.core.expr.Expr) for entry in expressions):
        raise InputError(f"a {type(expressions[0]).__name__} has no meaning here")
    terminals = [terminal for entry in expressions for terminal in traverse_unique_terminals(entry)]
    if path[-1] == "permeability" and any(map(_is_cellwise, terminals)):
        return _cell_data(value, ": ".join(path), mesh)
    if path[0] == "materials" and path[-1] in BY_CELL and len(path) == 3 and any(map(_is_cellwise, terminals)):
        if any(isinstance(terminal, ufl.SpatialCoordinate) for terminal in terminals):
            raise InputError(f"a {path[-1]} is either a DG0 function or an expression of the coordinates, and not both")
        return _cell_data(value, ": ".join(path), mesh)
    if isinstance(value, list | tuple):
        return [_plain(entry, path, mesh) for entry in value]
    if path[0] == "boundaries" and mesh:
        return to_plain(value, lambda node: _normal(mesh, path[1]) if isinstance(node, ufl.FacetNormal) else None)
    return to_plain(value)


def _expressions(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [found for entry in value for found in _expressions(entry)]
    return [value] if isinstance(value, ufl.core.expr.Expr | ufl.BaseForm) else []


def _is_cellwise(node: Any) -> bool:
    if not isinstance(node, fd.Function) or len(node.function_space()) > 1:
        return False
    return node.ufl_element().family() in ("Discontinuous Lagrange", "DQ") and node.ufl_element().degree() == 0


def _cell_data(value: Any, name: str, mesh: Gathered | None) -> dict[str, str]:
    """Evaluate a permeability or a source in each cell, and keep it with the mesh."""
    if mesh is None:
        raise InputError("a DG0 function needs its own Firedrake mesh as the problem's mesh")

    def known(node: Any) -> Array | None:
        if isinstance(node, ufl.SpatialCoordinate):
            log.warning(f"{name}: beside a DG0 function, the coordinates are those of the first cells' centres")
            return mesh.raw.points[mesh.raw.cells].mean(axis=1).T
        return np.moveaxis(mesh.cell_values(node), 0, -1) if _is_cellwise(node) else None

    def stacked(entry: Any) -> Array:
        if isinstance(entry, list):
            return np.stack([stacked(part) for part in entry], axis=1)
        return np.broadcast_to(entry, len(mesh.raw.cells))

    try:
        expression = ufl.as_tensor(value) if isinstance(value, list | tuple) else value
    except ValueError:
        raise InputError("beside a DG0 function, the entries must be numbers or UFL, in rows of one length") from None
    dim = mesh.raw.points.shape[1]
    if expression.ufl_shape not in ((), (dim,), (dim, dim)):
        raise InputError(f"expected the shape (), ({dim},) or ({dim}, {dim}), found {expression.ufl_shape}")
    mesh.raw.cell_data[name] = stacked(to_plain(expression, known))
    return {"cell_data": name}


def _normal(mesh: Gathered, boundary: str) -> Array:
    """The outward normal of a flat boundary. Data are functions of position, so it must not vary."""
    normals = mesh.normals(boundary)
    if not len(normals) and boundary[1:] in ("min", "max") and boundary[0] in AXES[: normals.shape[1]]:
        return np.eye(normals.shape[1])[AXES.index(boundary[0])] * (1 if boundary[1:] == "max" else -1)
    if not len(normals) or np.ptp(normals, axis=0).max() > 1e-10:
        raise InputError(
            "UFL's FacetNormal needs a tag or a side that is flat: give each flat part its own entry, "
            "or write the normal as an expression of the coordinates"
        )
    return normals[0]
