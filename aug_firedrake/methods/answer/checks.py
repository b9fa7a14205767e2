"""The usual mistakes in what a method returns. Each check gives the same verdict on all ranks."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.domain import extract_domains

from ...common.arrays import Array, Row
from ...common.parallel import total
from ...errors import InputError, blame, log, point_text, unknown
from ..approximation import Approximation
from ..inputs import LevelInputs

NORMS = ("pressure", "flux", "both")
# The names in the files for ParaView, and those in the history and the summary.
_WRITTEN = ("pressure", "flux", "conservative_flux", "indicator", "material", "permeability")
_RECORDED = (
    *("step", "cells", "dofs", "h_min", "estimator", "seconds", "oscillation", "solution_norm", "relative"),
    *("cumulative_dofs", "cumulative_seconds", "effectivity", "error", "exact_norm", "exact_norm_7_point"),
    *(f"error_{part}" for part in ("gradient", "flux", "divergence", "leakage", "l2", "extra", "doubt", "7_point")),
    *("axis", "lower", "upper", "gap", "order", "stop_reason", "energy", "boundary_flux", "mass_balance", "probes"),
    *("planned", "route", "conservative", "water_budget", "guaranteed", "error_enclosure", "effective_permeability"),
    *("effective_tensor", "command", "problem", "settings", "materials", "ranks", "parameters", "notices", "versions"),
    *("format_version", "dimension", "equation", "profiles"),
)
_HOW = "assemble(… * TestFunction(FunctionSpace(level.mesh, 'DG', 0)) * dx)"


def check_approximation(inputs: LevelInputs, given: Any) -> None:
    if not isinstance(given, Approximation):
        what = "nothing" if given is None else f"a {type(given).__name__}"
        raise InputError(f"it returned {what}, and must return an Approximation(pressure=…, flux=…, indicators=…)")
    for name in ("columns", "fields"):
        if not isinstance(getattr(given, name), Mapping):
            raise InputError(f"{name}: expected a dictionary by name, not a {type(getattr(given, name)).__name__}")
    if given.pressure is None and given.flux is None and not given.fields:
        raise InputError("its Approximation has neither a pressure nor a flux, nor the fields of another equation")
    for name, field in given.fields.items():
        _check_name("fields", name, _WRITTEN)
        _check_field(inputs, f"fields: {name}", field, None)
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


def check_leakage(inputs: LevelInputs, given: Approximation) -> None:
    """Refuse an answer that cannot have the problem's leakage in it, and warn of a method that has not read it."""
    if not (leakage := inputs.problem.leakage):
        return
    if given.pressure is None:
        raise InputError("the problem has leakage, c (u - u_0), so its errors and its budget need a pressure too")
    wanted = ["c"] if leakage.pressure.vanishes else ["c", "u_0"]
    if unread := [f"level.{name}" for name in wanted if name not in inputs.used]:
        log.warning(
            f"the materials have leakage, but the method never reads {' or '.join(unread)}. So it solves another "
            "problem: its pressure, its flux and its η are not those of div σ + c (u - u_0) = g"
        )


def _check_name(kind: str, name: Any, taken: Collection[str]) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w -]*", name)):
        raise InputError(f"{kind}: a name consists of letters, digits, spaces, - and _, unlike {name!r}")
    if name in taken:
        raise InputError(f"{kind}: the run uses the name '{name}' itself, so choose another")


def _check_field(inputs: LevelInputs, name: str, field: Any, shape: tuple[int, ...] | None) -> None:
    if not isinstance(field, ufl.core.expr.Expr):
        raise InputError(f"{name}: expected a Function or a UFL expression, not a {type(field).__name__}")
    if ufl.algorithms.extract_arguments(field):
        raise InputError(f"{name}: it holds a TrialFunction or a TestFunction, and not the solution")
    if isinstance(field, fd.Function) and len(field.function_space()) > 1 and shape is None:
        raise InputError(f"{name}: it is a mixed function. Split it with w.subfunctions")
    if shape is not None and field.ufl_shape != shape:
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


def column_values(columns: Mapping[str, Any]) -> Row:
    """Return a method's own columns as plain numbers."""
    for name in columns:
        _check_name("columns", name, _RECORDED)
    return {name: _number(f"columns: {name}", value) for name, value in columns.items()}


def extra_square(inputs: LevelInputs, given: Any) -> float:
    """Return the total of a method's `extra_error`."""
    is_function = isinstance(given, fd.Function | fd.Cofunction)
    if is_function or (isinstance(given, ufl.Form) and given.arguments()):
        with blame("extra_error"):
            return float(total(inputs.comm, indicator_values(inputs, given).sum()))
    if not 0 <= (square := inputs.comm.bcast(_number("extra_error", given))) < math.inf:
        raise InputError(f"extra_error: it is a square, but is {square:g}")
    return float(square)


def _number(name: str, value: Any) -> int | float:
    if isinstance(value, ufl.Form) and not value.arguments():
        value = fd.assemble(value)
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Real) or (isinstance(value, fd.Constant) and not value.ufl_shape):
        return float(value)
    raise InputError(f"{name}: expected a real number, or a form without a test function, not a {type(value).__name__}")


def require(inputs: LevelInputs, good: Array, fault: str) -> None:
    """Refuse the cells that are not `good`, and name one."""
    centres = inputs.mesh.corners[np.flatnonzero(~good)[:1]].mean(axis=1) + inputs.problem.domain.origin
    found = inputs.comm.allgather((int((~good).sum()), centres.tolist()))
    if count := sum(number for number, _ in found):
        first = next(points[0] for _, points in found if points)
        raise InputError(f"{fault} in {count} cell(s), as at {point_text(float(f'{x:.6g}') for x in first)}")
