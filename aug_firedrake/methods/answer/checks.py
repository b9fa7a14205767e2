"""The usual mistakes in what a method returns. Each check gives the same verdict on all ranks."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.domain import extract_domains

from ...common.arrays import Array
from ...errors import InputError, point_text, unknown
from ..approximation import Approximation
from ..inputs import LevelInputs

NORMS = ("pressure", "flux", "both")
_HOW = "assemble(… * TestFunction(FunctionSpace(level.mesh, 'DG', 0)) * dx)"


def check_approximation(inputs: LevelInputs, given: Any) -> None:
    if not isinstance(given, Approximation):
        what = "nothing" if given is None else f"a {type(given).__name__}"
        raise InputError(f"it returned {what}, and must return an Approximation(pressure=…, flux=…, indicators=…)")
    if given.pressure is None and given.flux is None:
        raise InputError("its Approximation has neither a pressure nor a flux")
    for name, shape in (("pressure", ()), ("flux", (inputs.mesh.dim,))):
        if (field := getattr(given, name)) is not None:
            _check_field(inputs, name, field, shape)
    if given.norm is not None and given.norm not in NORMS:
        raise unknown("norm", given.norm, NORMS)
    for name in ("pressure", "flux"):
        if given.norm in (name, "both") and getattr(given, name) is None:
            raise InputError(f"norm: '{given.norm}' needs a {name}, and its Approximation has none")
    if given.theta is not None and given.flux is None:
        raise InputError("theta weights the divergence of the flux, and its Approximation has no flux")
    if given.theta is not None and not isinstance(given.theta, int | float | np.number):
        _check_field(inputs, "theta", given.theta, ())
    if given.dofs is not None and not (isinstance(given.dofs, int | np.integer) and given.dofs > 0):
        raise InputError(f"dofs: must be a positive whole number, not {given.dofs!r}")


def _check_field(inputs: LevelInputs, name: str, field: Any, shape: tuple[int, ...]) -> None:
    if not isinstance(field, ufl.core.expr.Expr):
        raise InputError(f"{name}: expected a Function or a UFL expression, not a {type(field).__name__}")
    if ufl.algorithms.extract_arguments(field):
        raise InputError(f"{name}: it holds a TrialFunction or a TestFunction, and not the solution")
    if field.ufl_shape != shape:
        hint = ". Split a mixed function with w.subfunctions" * (len(field.ufl_shape) == 1)
        raise InputError(f"{name}: it has the shape {field.ufl_shape}, and must have {shape}{hint}")
    _check_mesh(inputs, name, extract_domains(field))


def _check_mesh(inputs: LevelInputs, name: str, meshes: Any) -> None:
    if any(mesh is not inputs.tagged.firedrake for mesh in meshes):
        raise InputError(
            f"{name}: it lives on another mesh than level.mesh, perhaps that of the last step. "
            "Each call must make its spaces and functions anew"
        )


def indicator_values(inputs: LevelInputs, indicators: Any) -> Array:
    """η_K² for each cell of the level's mesh."""
    if isinstance(indicators, ufl.Form) and len(indicators.arguments()) == 1:
        indicators = fd.assemble(indicators)
    if not isinstance(indicators, fd.Function | fd.Cofunction):
        kind = "UFL expression" if isinstance(indicators, ufl.core.expr.Expr) else type(indicators).__name__
        raise InputError(f"indicators: expected a DG0 function, not a {kind}. Use {_HOW}")
    space = indicators.function_space()
    element = space.ufl_element()
    if len(space) > 1 or element.embedded_superdegree or space.value_size > 1 or space.finat_element.cell is None:
        raise InputError(
            f"indicators: they must be in DG0, with one η_K² for each cell, and are in {element}. Use {_HOW}"
        )
    _check_mesh(inputs, "indicators", [space.mesh()])
    if element.family() != "Discontinuous Lagrange":
        raise InputError(f"indicators: they must be in DG0, and are in {element}. Use {_HOW}")
    squares = np.empty(len(inputs.mesh.cells))
    squares[inputs.tagged.cells] = inputs.tagged.cell_dofs(indicators)[:, 0]
    require(inputs, np.isfinite(squares), "indicators: they are not finite")
    rounding = 1e-14 * max(inputs.comm.allgather(squares.max(initial=0)))
    require(inputs, squares >= -rounding, "indicators: they are the squares η_K², but are negative")
    return squares.clip(0)


def require(inputs: LevelInputs, good: Array, fault: str) -> None:
    """Refuse the cells that are not `good`, and name one."""
    centres = inputs.mesh.corners[np.flatnonzero(~good)[:1]].mean(axis=1) + inputs.problem.domain.origin
    found = inputs.comm.allgather((int((~good).sum()), centres.tolist()))
    if count := sum(number for number, _ in found):
        first = next(points[0] for _, points in found if points)
        raise InputError(f"{fault} in {count} cell(s), as at {point_text(float(f'{x:.6g}') for x in first)}")
