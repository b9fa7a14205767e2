"""The methods and the estimator of Liang and Zhang's paper, in UFL.

The problem is div σ = g and A∇u + σ = A f, with u = u_D on Γ_D and σ·n = g_N on Γ_N. Both conditions
are essential. Beyond the paper, σ·n = c(u - u_R) on a leaky boundary Γ_R, and with leakage over an area the first
equation is div σ + c (u - u₀) = g.

    W = forms.mixed_space(mesh, "bdm1")
    a, L = forms.augmented(W, A, g=g, theta=CellDiameter(mesh) ** 2)
    w = Function(W)
    solve(a == L, w, DirichletBC(W.sub(1), 0, "on_boundary"))
    eta2 = forms.indicators(w, A, g=g, theta=CellDiameter(mesh) ** 2)

Each term is stated once, in one of the functions below. The matrices, the residual and the estimator all follow from
them, here and in `aug_firedrake.solve`. The names in `__all__` are public.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import firedrake as fd
import ufl
from ufl import div, dot, ds, grad, inner, inv
from ufl.algorithms.map_integrands import map_integrands
from ufl.corealg.traversal import traverse_unique_terminals

from .settings import ELEMENTS

__all__ = ["augmented", "indicators", "least_squares", "mixed_space"]

Expr = Any  # a number or a UFL expression

# Every method is least squares, plus this multiple of the Galerkin term. In the limit θ = ∞ that term is 0 up to the
# oscillation of g, and with the multiple 1, σ cancels from the equation for u.
LEAST_SQUARES, LIMIT, AUGMENTED = 0, 1, 2


class Fields(NamedTuple):
    """A flux, a pressure and perhaps the third unknown p = θ/α (div σ - g). `weak_form` takes None for zero."""

    sigma: Expr = None
    u: Expr = None
    p: Expr = None


class Leak(NamedTuple):
    """A piece of Γ_R: its leakance, the pressure outside, its normal and its measure."""

    c: Expr
    u_R: Expr
    n: Expr
    ds: ufl.Measure


class Data(NamedTuple):
    """The problem's data, and the choice of a method."""

    dx: ufl.Measure
    A: Expr  # a matrix
    weight: Expr  # θ/α. In the limit θ = ∞ only the estimator uses it.
    f: Expr
    g: Expr
    galerkin: int  # LEAST_SQUARES, LIMIT or AUGMENTED
    third: bool  # whether p is an unknown
    infinite: bool  # whether θ = ∞, which needs p
    g_N: tuple[tuple[Expr, ufl.Measure], ...] = ()
    leaks: tuple[Leak, ...] = ()
    c: Expr = None  # the leakance of the cells, or None without leakage
    u_0: Expr = None


class Square(NamedTuple):
    """The term ∫ misfit · (weight misfit) of the least-squares functional."""

    misfit: Expr
    weight: Expr
    measure: ufl.Measure


# The terms. Each is affine in x. A square is tested with the part of its misfit that is linear in x.


def darcy_law(x: Fields, data: Data) -> Square:
    """‖A^½(A⁻¹σ + ∇u - f)‖²"""
    return Square(dot(inv(data.A), x.sigma) + grad(x.u) - data.f, data.A, data.dx)


def net_source(x: Fields, data: Data) -> Expr:
    """g - c (u - u₀), which div σ must equal"""
    return data.g if data.c is None else data.g - data.c * (x.u - data.u_0)


def mass_balance(x: Fields, data: Data) -> Square:
    """‖(θ/α)^½(div σ + c (u - u₀) - g)‖²"""
    return Square(div(x.sigma) - net_source(x, data), data.weight, data.dx)


def leakage(x: Fields, leak: Leak) -> Square:
    """‖c^½(σ·n/c - u + u_R)‖² on Γ_R"""
    return Square(dot(x.sigma, leak.n) / leak.c - x.u + leak.u_R, leak.c, leak.ds)


def galerkin_term(x: Fields, y: Fields, data: Data) -> ufl.Form:
    """(div σ + c (u - u₀) - g, v), integrated by parts. The paper has g_N = 0, and no Γ_R."""
    term = -inner(x.sigma, grad(y.u)) * data.dx - net_source(x, data) * y.u * data.dx
    for g_N, ds_N in data.g_N:
        term += g_N * y.u * ds_N
    for leak in data.leaks:
        term += dot(x.sigma, leak.n) * y.u * leak.ds
    return term


# What follows from them.


def _laws(x: Fields, data: Data) -> list[Square]:
    """Return the squares other than the mass balance."""
    return [darcy_law(x, data), *(leakage(x, leak) for leak in data.leaks)]


def _times(weight: Expr, misfit: Expr) -> Expr:
    """Return the product, with A A⁻¹τ cancelled to τ. Rounding would spoil that where A is nearly singular."""
    if isinstance(misfit, ufl.classes.Sum):
        return sum(_times(weight, part) for part in misfit.ufl_operands)
    if isinstance(misfit, ufl.classes.Dot) and misfit.ufl_operands[0] == inv(weight):
        return misfit.ufl_operands[1]
    return weight * misfit


def _linear(expression: Expr, x: Fields) -> Expr:
    """Return the part that is linear in x of an expression that is affine in x. Data that multiply x stay in it."""
    terminals = {node for part in x if part is not None for node in traverse_unique_terminals(part)}
    unknowns = {node for node in terminals if isinstance(node, ufl.classes.FormArgument)}

    def holds_x(node: Expr) -> bool:
        return not unknowns.isdisjoint(traverse_unique_terminals(node))

    def part(node: Expr) -> Expr:
        if not holds_x(node):
            return ufl.classes.Zero(node.ufl_shape, node.ufl_free_indices, node.ufl_index_dimensions)
        adds = isinstance(node, ufl.classes.Sum | ufl.classes.ListTensor)
        operands = [part(each) if adds or holds_x(each) else each for each in node.ufl_operands]
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    return part(expression)


def weak_form(x: Fields, y: Fields, data: Data) -> ufl.Form:
    """Return the paper's B_θ(x, y) - F_θ(y), for x = (σ, u) and y = (τ, v).

    With x = 0 it is minus the right-hand side.
    """
    # UFL cannot take the gradient of a plain zero, so a constant stands in for a missing pressure until the end.
    no_pressure = ufl.Constant(data.dx.ufl_domain())
    zero = Fields(ufl.zero(*data.f.ufl_shape), no_pressure, ufl.zero())
    x, y = (Fields(*(z if part is None else part for part, z in zip(each, zero, strict=True))) for each in (x, y))

    # Half the derivative of each square in the direction y. For Darcy's law that is (A⁻¹σ + ∇u - f, τ + A∇v).
    trial, test, mass = _laws(x, data), _laws(y, data), mass_balance(x, data)
    if not data.third:
        trial, test = [*trial, mass], [*test, mass_balance(y, data)]
    pairs = zip(trial, test, strict=True)
    form = sum(inner(a.misfit, _times(a.weight, _linear(b.misfit, y))) * a.measure for a, b in pairs)

    if data.third:
        # On tiny cells the mass balance swamps the other terms in double precision, unless θ shrinks with the cell.
        # With R = div σ + c (u - u₀) - g, the same solution follows from (p, div τ) + (θ/α R, c v) + (α/θ p - R, q).
        only = y._replace(u=zero.u), y._replace(sigma=zero.sigma)
        div_tau, c_v = (_linear(mass_balance(part, data).misfit, part) for part in only)
        form += (x.p * div_tau - mass.misfit * y.p) * mass.measure
        if not data.infinite:
            form += (x.p / mass.weight * y.p + mass.weight * mass.misfit * c_v) * mass.measure
        elif data.c is not None:  # The weight is min(∞, 1/c). The term with c v is then the Galerkin term itself.
            form += data.c * x.p * y.p * mass.measure

    if data.galerkin != LEAST_SQUARES:
        form += data.galerkin * galerkin_term(x, y, data)
    return ufl.replace(form, {no_pressure: ufl.zero()})


def bilinear_form(x: Fields, y: Fields, data: Data) -> ufl.Form:
    """Return the paper's B_θ(x, y), which consists of the terms of `weak_form` that hold x."""
    return map_integrands(lambda integrand: _linear(integrand, x), weak_form(x, y, data))


def estimator(x: Fields, data: Data, on_darcy: Expr, on_mass: Expr) -> ufl.Form:
    """Return η², the sum of the squares. The mass balance is tested with `on_mass`, and the rest with `on_darcy`."""
    mass = mass_balance(x, data)
    if data.third and not data.infinite:  # On tiny cells div σ is pure rounding, and p stands in for it.
        mass = mass._replace(misfit=x.p / mass.weight)
    tested = [(law, on_darcy) for law in _laws(x, data)]
    if data.infinite and data.third and data.c is not None:  # The flux balances the leakage c (u - p - u₀).
        tested.append((Square(x.p, data.c, data.dx), on_mass))
        mass = mass._replace(misfit=mass.misfit - data.c * x.p)
    tested.append((mass, on_mass))
    return sum(inner(misfit, weight * misfit) * K * measure for (misfit, weight, measure), K in tested)


# The public interface.


def mixed_space(mesh: Any, element: str = "bdm1", *, third: bool = False) -> Any:
    """The space of (σ, u) on a mesh of triangles or tetrahedra.

    Parameters
    ----------
    element
        ``"rt0"``, ``"bdm1"``, ``"rt1"``, ``"bdm2"`` or ``"rt2"``. The pressure's degree follows.
    third
        Whether to add the unknown p = θ/α (div σ - g), which leaves σ and u as they are where θ/α is
        constant in each cell. θ = 1 needs it once cells are smaller than about 1e-6, and θ = ∞ always does.
    """
    if element not in ELEMENTS:
        raise ValueError(f"unknown element '{element}'. Known: {', '.join(ELEMENTS)}")
    family, flux_degree, degree = ELEMENTS[element]
    parts = [(family, flux_degree), ("CG", degree), ("DG", flux_degree - 1)][: 2 + third]
    return fd.MixedFunctionSpace([fd.FunctionSpace(mesh, *part) for part in parts])


def augmented(
    W: Any,
    A: Expr,
    *,
    f: Expr = None,
    g: Expr = 0,
    theta: Expr = 1,
    g_N: Expr | Mapping[Any, Expr] = None,
    leaky: Mapping[Any, tuple[Expr, Expr]] | None = None,
    symmetric: bool = False,
    c: Expr = None,
    u_0: Expr = 0,
) -> tuple[ufl.Form, ufl.Form]:
    """The forms (a, L) of the augmented mixed method.

    Parameters
    ----------
    W
        A `mixed_space`, or any other space of (σ, u) or (σ, u, p).
    A
        A scalar, a diagonal as a vector, or a symmetric matrix. α is trace(A)/d.
    f, g
        The body force and the source.
    theta
        1 for the paper's first method, ``CellDiameter(mesh)**2`` for its second, ``math.inf`` for
        the conservative limit, or any positive expression.
    g_N
        The outward flux on Γ_N, or a mapping from boundary tags to it. Impose it on ``W.sub(0)`` too.
    leaky
        A mapping from boundary tags to pairs (c, u_R). These boundaries take no `DirichletBC`.
    symmetric
        Whether to replace v by -v, which makes the bilinear form symmetric and leaves the solution as it is. For
        θ = ∞ the matrix is block triangular instead, and this is refused. So it is with `c`.
    c, u_0
        The leakance, which must not be negative, and the pressure beyond the leaky layer. The mass balance is then
        div σ + c (u - u_0) = g. It is tested with div τ + c v, and its weight is min(θ/α, 1/c).
    """
    data, (tau, v, q) = _data(W, A, f, g, theta, g_N, leaky, c, u_0), Fields(*fd.TestFunctions(W))
    if symmetric and _is_infinite(theta):
        raise ValueError("theta=inf has no symmetric form: it is two symmetric problems, one for u and one for σ")
    if symmetric and c is not None:
        raise ValueError("with c there is no symmetric form, since -v would spoil the symmetry of the mass balance")
    y = Fields(tau, -v, q if q is None else -q) if symmetric else Fields(tau, v, q)
    return _forms(W, y, data)


def least_squares(
    W: Any,
    A: Expr,
    *,
    f: Expr = None,
    g: Expr = 0,
    theta: Expr = 1,
    leaky: Mapping[Any, tuple[Expr, Expr]] | None = None,
    c: Expr = None,
    u_0: Expr = 0,
) -> tuple[ufl.Form, ufl.Form]:
    """The forms (a, L) whose solution minimises η. See `augmented`; flux data need only their `DirichletBC`."""
    tau, v, q = Fields(*fd.TestFunctions(W))
    y = Fields(tau, v, q if q is None else -q)  # Without c, the sign keeps the bilinear form symmetric.
    return _forms(W, y, _data(W, A, f, g, theta, None, leaky, c, u_0)._replace(galerkin=LEAST_SQUARES))


def indicators(
    w: Any,
    A: Expr,
    *,
    f: Expr = None,
    g: Expr = 0,
    theta: Expr = 1,
    leaky: Mapping[Any, tuple[Expr, Expr]] | None = None,
    c: Expr = None,
    u_0: Expr = 0,
) -> Any:
    """η_K² of the function w = (σ, u) or (σ, u, p), as a DG0 function. See `augmented`.

    The oscillation g - Πg counts too. For θ = ∞ its weight is h_K²/(π²α).
    """
    W, x = w.function_space(), Fields(*fd.split(w))
    data = _data(W, A, f, g, theta, None, leaky, c, u_0, estimating=True)
    cells = fd.FunctionSpace(W[0].mesh(), "DG", 0)
    K = fd.TestFunction(cells)
    eta2 = estimator(x, data, K, K)
    if data.third and not data.infinite and (c is not None or not isinstance(g, int | float)):
        # p holds (θ/α) Π(div σ - g), with Π the projection onto its space, if θ/α is constant in each cell.
        source = net_source(x, data)
        held = fd.Function(W[2].collapse()).project(source, solver_parameters={"ksp_rtol": 1e-13})
        eta2 += data.weight * (source - held) ** 2 * K * data.dx
    return fd.Function(cells, val=fd.assemble(eta2).dat, name="eta2")


def _forms(W: Any, y: Fields, data: Data) -> tuple[ufl.Form, ufl.Form]:
    return bilinear_form(Fields(*fd.TrialFunctions(W)), y, data), -weak_form(Fields(), y, data)


def _is_infinite(theta: Expr) -> bool:
    return isinstance(theta, float) and theta == math.inf


def _data(
    W: Any, A: Expr, f: Expr, g: Expr, theta: Expr, g_N: Any, leaky: Any, c: Expr, u_0: Expr, estimating: bool = False
) -> Data:
    mesh, third, infinite = W[0].mesh(), len(W) == 3, _is_infinite(theta)
    dim, A = mesh.geometric_dimension, _expression(A)
    if A.ufl_shape not in ((), (dim,), (dim, dim)):
        raise ValueError(f"A has the shape {A.ufl_shape}, but must be a scalar, a vector or a matrix in {dim}D")
    A = A * ufl.Identity(dim) if not A.ufl_shape else ufl.diag(A) if len(A.ufl_shape) == 1 else A
    f = _expression([0] * dim if f is None else f)
    if f.ufl_shape != (dim,):
        raise ValueError(f"f has the shape {f.ufl_shape}, but must be a vector of {dim}")
    if isinstance(theta, int | float) and not theta > 0:
        raise ValueError(f"theta must be positive, not {theta}")
    if infinite and not third and not estimating:
        raise ValueError("theta=inf needs the third unknown: use mixed_space(mesh, element, third=True)")
    alpha = ufl.tr(A) / dim
    weight = ((fd.CellDiameter(mesh) / math.pi) ** 2 if infinite else _expression(theta)) / alpha
    if c is not None:
        if isinstance(c, int | float) and not c >= 0:
            raise ValueError(f"c must not be negative, but is {c}")
        c, u_0 = _expression(c), _expression(u_0)
        weight = weight / ufl.max_value(1, weight * c)
    n = fd.FacetNormal(mesh)
    leaks = tuple(
        Leak(_expression(c), _expression(u_R), n, ds(tag, domain=mesh)) for tag, (c, u_R) in (leaky or {}).items()
    )
    if isinstance(g_N, Mapping):
        fluxes = tuple((_expression(value), ds(tag, domain=mesh)) for tag, value in g_N.items())
    elif g_N is not None and leaks:
        raise ValueError("beside a leaky boundary, give g_N as a mapping from the tags of Γ_N to its values")
    else:
        fluxes = () if g_N is None else ((_expression(g_N), ds(domain=mesh)),)  # v vanishes on Γ_D.
    galerkin = LIMIT if infinite else AUGMENTED
    return Data(ufl.dx(domain=mesh), A, weight, f, _expression(g), galerkin, third, infinite, fluxes, leaks, c, u_0)


def _expression(value: Any) -> Expr:
    """Numbers become constants, so that a new value compiles no kernel and 0 drops no term."""
    if isinstance(value, ufl.core.expr.Expr):
        return value
    try:
        return fd.Constant(value)
    except (TypeError, ValueError):
        return ufl.as_tensor(value)
