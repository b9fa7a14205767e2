"""Checks against `forms` what the fast engine and the grids' solver assume of it.

At a point, each integrand of the weak form is yᵀ(Bx - F), where x lists σ, div σ, u, ∇u and p there, and y lists the
same of the test functions. NumPy evaluates the integrands for random data, which gives B and F. A rational identity
that holds for random data almost surely holds for all data, so only rational terms are accepted. Positivity is no
identity, so `Blocks` also checks the diagonal that is assembled.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl import classes as node

from .. import forms
from ..common.arrays import Array
from . import reference

_CELLS, _NEUMANN, _LEAKY = ("cell", "everywhere"), ("exterior_facet", 1), ("exterior_facet", 2)


class _Unchecked(Exception):
    """The forms hold something that cannot be checked at one point. The argument says what."""


class _Pointwise(NamedTuple):
    """One method's integrands at a point."""

    B: dict[Any, Array]  # by measure
    F: dict[Any, Array]
    data: dict[str, Any]  # the random data, by their names in `forms`


def state_of_forms() -> Hashable:
    """Return a key that changes whenever `forms` is edited, patched or reloaded within this process."""
    members = (member for name, member in vars(forms).items() if not name.startswith("__"))
    return tuple((each, getattr(each, "__code__", None)) for each in members if callable(each) or isinstance(each, int))


def against_fast_solvers(dim: int, leakage: bool = False) -> str | None:
    """Return an assumption of the fast engine that the forms do not meet, if there is one."""
    return _first_fault(_against_leakage if leakage else _against_fast_solvers, dim, state_of_forms())


def against_grids(dim: int) -> str | None:
    """Return why the solver for grids would not solve the forms with θ = ∞, if it would not."""
    return _first_fault(_against_grids, dim, state_of_forms())


@lru_cache(maxsize=8)
def _first_fault(check: Callable[[int], str | None], dim: int, state: Hashable) -> str | None:
    try:
        return check(dim)
    except _Unchecked as error:
        return f"the forms contain {error}, which cannot be checked"


def _parts(dim: int) -> tuple[slice, slice, slice]:
    """Return the places of (σ, div σ), of (u, ∇u) and of p in x."""
    return slice(0, dim + 1), slice(dim + 1, 2 * dim + 2), slice(2 * dim + 2, None)


def _same(left: Any, right: Any = 0) -> bool:
    return bool(np.allclose(left, right, rtol=0, atol=1e-12))


def _is_energy(block: Array) -> bool:
    return _same(block, block.T) and np.linalg.eigvalsh(block).min() > -1e-12


def _against_leakage(dim: int) -> str | None:
    """With leakage, the blocks of σ in the equation for u, and of u in that for p, are assembled as they are."""
    return _against_fast_solvers(dim, leakage=True)


def _against_fast_solvers(dim: int, leakage: bool = False) -> str | None:
    sigma, u, p = _parts(dim)
    for galerkin, sign in ((forms.AUGMENTED, -1), (forms.LEAST_SQUARES, 1)):
        for third in (False, True):
            for B in _pointwise(dim, galerkin, third, False, leakage).B.values():
                if not ((leakage or _same(B[u, sigma], sign * B[sigma, u].T)) and _same(B[p, sigma], -B[sigma, p].T)):
                    return "the blocks below the diagonal of the forms do not mirror those above it"
                if not (_same(B[u, p]) and (leakage or _same(B[p, u]))):
                    return "the forms couple u to the third unknown"
                if not all(_is_energy(B[field, field]) for field in (sigma, u, p)):
                    return "a diagonal block of the forms is not symmetric and positive"

    limit = _pointwise(dim, forms.LIMIT, third=True, infinite=True, leakage=leakage)
    for measure, B in limit.B.items():
        unit, c = np.eye(len(B)) * (measure == _CELLS), limit.data["c_0"] * leakage
        if not (_same(B[u, sigma]) and _is_energy(B[u, u]) and _is_energy(B[sigma, sigma])):
            return "with θ = ∞, the forms are not one positive problem for u and another for σ"
        # The equation for p is c (p - u) - div σ = -g - c u₀.
        source = -(limit.data["g"] + c * limit.data["u_0"]) * (measure == _CELLS)
        row, column = c * (unit[-1] - unit[dim + 1]) - unit[dim], c * unit[-1] + unit[dim]
        if not (_same(B[-1], row) and _same(B[:, -1], column) and _same(limit.F[measure][-1], source)):
            return "with θ = ∞, the forms impose something other than the mass balance"
    return None


def _against_grids(dim: int) -> str | None:
    """Grids are solved by Galerkin's method for u and the mixed method for σ, which are written out in NumPy."""
    limit, random = _pointwise(dim, forms.LIMIT, third=True, infinite=True), np.random.default_rng(1)
    A, f, g, g_N, c, u_R, n = (limit.data[name] for name in ("A", "f", "g", "g_N", "c", "u_R", "n"))
    x, y = random.normal(size=(2, 2 * dim + 3))
    (sigma, (div_sigma, u), grad_u, (p,)), (tau, (div_tau, v), grad_v, (q,)) = (
        np.split(each, [dim, dim + 2, 2 * dim + 2]) for each in (x, y)
    )
    pressure = (grad_u - f) @ A @ grad_v - g * v
    flux = (np.linalg.solve(A, sigma) + grad_u - f) @ tau + p * div_tau - (div_sigma - g) * q
    solved = {
        _CELLS: pressure + flux,
        _NEUMANN: g_N * v,
        _LEAKY: c * (u - u_R) * v + (sigma @ n / c - u + u_R) * (tau @ n),
    }
    if all(_same(y @ (limit.B[measure] @ x - limit.F[measure]), value) for measure, value in solved.items()):
        return None
    return "the forms differ from those that it solves"


def _pointwise(dim: int, galerkin: int, third: bool, infinite: bool, leakage: bool = False) -> _Pointwise:
    random, mesh = np.random.default_rng(0), ufl.Mesh(reference.element("CG", dim, 1, (dim,)))

    def symbol(*shape: int) -> Any:
        return ufl.Coefficient(ufl.FunctionSpace(mesh, reference.element("CG", dim, 2, shape)))

    root = random.uniform(-0.5, 0.5, (dim, dim))
    numbers = {"A": np.eye(dim) + root @ root.T, "f": random.normal(size=dim), "n": random.normal(size=dim)}
    numbers |= {name: np.array(random.uniform(0.5, 2)) for name in ("weight", "g", "g_N", "c", "u_R", "c_0", "u_0")}
    s = {name: symbol(*value.shape) for name, value in numbers.items()}
    g_N, leak = (s["g_N"], ufl.ds(1, domain=mesh)), forms.Leak(s["c"], s["u_R"], s["n"], ufl.ds(2, domain=mesh))
    dx = ufl.dx(domain=mesh)
    data = forms.Data(dx, s["A"], s["weight"], s["f"], s["g"], galerkin, third, infinite, (g_N,), (leak,))
    data = data._replace(c=s["c_0"], u_0=s["u_0"]) if leakage else data

    # Each of x and y runs through 0, the unit vectors, and one random vector, which shows whether the form is linear.
    size = 2 * dim + 3
    vectors = np.vstack([np.zeros(size), np.eye(size), random.normal(size=size)])
    vectors[-1, -1] *= third
    samples = np.tile(vectors, (len(vectors), 1)), np.repeat(vectors, len(vectors), axis=0)
    known = {s[name]: np.broadcast_to(value, (len(vectors) ** 2, *value.shape)) for name, value in numbers.items()}
    x, y = (forms.Fields(symbol(dim), symbol(), symbol() if third else None) for _ in range(2))
    for (sigma, u, p), sample in zip((x, y), samples, strict=True):
        known |= {sigma: sample[:, :dim], ufl.div(sigma): sample[:, dim], u: sample[:, dim + 1]}
        known |= {ufl.grad(u): sample[:, dim + 2 : -1], p: sample[:, -1]}

    values = {measure: np.zeros((len(vectors),) * 2) for measure in (_CELLS, _NEUMANN, _LEAKY)}
    for integral in forms.weak_form(x, y, data).integrals():
        if (measure := (integral.integral_type(), integral.subdomain_id())) not in values or integral.metadata():
            raise _Unchecked("a measure of their own")
        values[measure] += _evaluate(integral.integrand(), known, {}).reshape(len(vectors), -1)
    F = {measure: -table[1:-1, 0] for measure, table in values.items()}
    B = {measure: table[1:-1, 1:-1] + F[measure][:, None] for measure, table in values.items()}
    if not all(_same(table[-1, -1], vectors[-1] @ (B[m] @ vectors[-1] - F[m])) for m, table in values.items()):
        raise _Unchecked("a term that is not linear")
    return _Pointwise(B, F, numbers)


def _evaluate(expression: Any, known: dict[Any, Array], indices: dict[Any, int]) -> Array:
    """Return the values of an expression, with one sample in each row. `indices` gives its free indices."""
    if expression in known:
        return known[expression]
    operands, samples = expression.ufl_operands, len(next(iter(known.values())))

    def operand(number: int, more: dict[Any, int] | None = None) -> Array:
        return _evaluate(operands[number], known, indices | (more or {}))

    match expression:
        case node.Zero():
            return np.zeros((samples, *expression.ufl_shape))
        case node.RealValue():
            return np.full(samples, float(expression))
        case node.Conj():
            return operand(0)
        case node.Sum():
            return operand(0) + operand(1)
        case node.Product():
            return operand(0) * operand(1)
        case node.Division():
            return operand(0) / operand(1)
        case node.Inverse():
            return np.linalg.inv(operand(0))
        case node.Trace():
            return np.einsum("nii->n", operand(0))
        case node.Inner() | node.Dot() if not expression.ufl_shape:
            return (operand(0) * operand(1)).reshape(samples, -1).sum(axis=1)
        case node.Dot() if len(operands[1].ufl_shape) == 1:
            return np.einsum("nij,nj->ni", operand(0), operand(1))
        case node.Indexed():
            entry: Any = (slice(None), *(indices[i] if isinstance(i, node.Index) else int(i) for i in operands[1]))
            return operand(0)[entry]
        case node.IndexSum():
            return np.sum([operand(0, {expression.index(): i}) for i in range(expression.dimension())], axis=0)
        case node.ComponentTensor():
            entries = [operand(0, dict(zip(operands[1], i, strict=True))) for i in np.ndindex(expression.ufl_shape)]
            return np.stack(entries, axis=1).reshape(samples, *expression.ufl_shape)
    raise _Unchecked(f"UFL's {type(expression).__name__}")
