"""The equilibrated estimator, for any pressure on any Firedrake mesh of triangles or tetrahedra.

The error's norm is |||v|||² = ‖A^½∇v‖² + ‖c^½v‖² + ‖c_R^½v‖² on Γ_R, with gradients taken cell by cell. For any σ in
H(div), any r, any λ on Γ_R, and any continuous s with the boundary values,

    |||u - u_h|||² ≤ Σ_K (distance_K + oscillation_K)² + |||u_h - s|||²,
    distance² = ‖A^-½σ + A^½(∇u_h - f)‖² + ‖c^½r‖² + ‖c_R^½λ‖²,

provided that g - div σ - c (u_h + r - u₀) has the mean 0 in each cell, and g_N + c_R (u_h + λ - u_R) - σ·n on each
facet outside Γ_D. The oscillation bounds what is left of these two. Without leakage this is Theorem 3.3 of A. Ern and
M. Vohralík, SIAM J. Numer. Anal. 53 (2015).
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl import div, dot, grad, inner, inv, max_value

from ..common.parallel import total
from ..errors import InputError
from ..fem import reference
from ..fem.dofs import owned_count, sum_over_ranks
from ..fem.interop.solver import solve
from ..fem.postprocess.patch_fluxes import PatchForms, solve_on_patches
from .approximation import Approximation
from .level import Level


class _Data(NamedTuple):
    A: Any  # a matrix
    f: Any
    g: Any
    c: Any  # None without leakage
    u_0: Any
    g_N: Mapping[Any, Any]
    leaky: Mapping[Any, tuple[Any, Any]]
    dx: ufl.Measure
    ds: ufl.Measure

    def source(self, u: Any) -> Any:
        """g - c (u - u₀), which should equal div σ."""
        return self.g if self.c is None else self.g - self.c * (u - self.u_0)

    def outflows(self, u: Any) -> dict[Any, Any]:
        """For each tag of Γ_N and Γ_R, what σ·n should be."""
        return {**self.g_N, **{tag: c_R * (u - u_R) for tag, (c_R, u_R) in self.leaky.items()}}

    def energy(self, u: Any, v: Any, weight: Any = 1) -> ufl.Form:
        """The inner product of |||·|||, with a weight on each cell."""
        form = (inner(self.A * grad(u), grad(v)) + (0 if self.c is None else self.c * u * v)) * weight * self.dx
        return sum((c_R * u * v * weight * self.ds(tag) for tag, (c_R, _) in self.leaky.items()), form)


def equilibrate(
    u_h: Any,
    A: Any,
    bcs: Any = (),
    *,
    f: Any = None,
    g: Any = None,
    c: Any = None,
    u_0: Any = None,
    g_N: Mapping[Any, Any] | None = None,
    leaky: Mapping[Any, tuple[Any, Any]] | None = None,
) -> Approximation:
    """Return u_h with an equilibrated flux, and with indicators whose η bounds u_h's error in energy from above.

    The bound holds up to quadrature and rounding, for the boundary values that `bcs` hold, if A and c are constant in
    each cell. For Galerkin's solution the cost is linear in the number of cells. Any other function costs one more
    solve with linear elements.

    Parameters
    ----------
    u_h
        Any scalar Firedrake function. It need not be continuous, nor solve any discrete problem.
    A
        The permeability, as a number or a matrix. Or a `Level`, which then gives all the data.
    bcs
        The `DirichletBC` objects, in a continuous space.
    f, g, c, u_0, g_N, leaky
        As in `forms.augmented`. There is no flow through a boundary that nothing names.
    """
    mesh = _mesh_of(u_h)
    dim, degree = mesh.geometric_dimension, max(u_h.ufl_element().embedded_superdegree, 1)
    bcs = list(bcs) if isinstance(bcs, list | tuple) else [bcs]
    if isinstance(level := A, Level):
        if bcs or any(datum is not None for datum in (f, g, c, u_0, g_N, leaky)):
            raise InputError("equilibrate: a level gives all the data, so there must be no others")
        A, f, g, c, u_0, g_N, leaky = level.A, level.f, level.g, level.c, level.u_0, level.g_N, level.leaky
        bcs = level.pressure_bcs(fd.FunctionSpace(mesh, "CG", degree))
    if any(bc.function_space().ufl_element().sobolev_space != ufl.H1 for bc in bcs):
        raise InputError("equilibrate: the boundary conditions must be in a continuous space, such as CG")
    A = ufl.as_ufl(A) * (1 if ufl.as_ufl(A).ufl_shape else ufl.Identity(dim))
    f, g, u_0 = (fd.Constant(np.zeros(shape)) if d is None else d for d, shape in ((f, dim), (g, ()), (u_0, ())))
    dx, ds = (measure(domain=mesh, degree=2 * degree + 4) for measure in (ufl.dx, ufl.ds))
    data = _Data(A, f, g, c, u_0, g_N or {}, leaky or {}, dx, ds)

    # A condition on a single vertex only fixes the pressure's constant, and is no part of Γ_D.
    traces = fd.FunctionSpace(mesh, "HDiv Trace", degree)
    fixed = [fd.DirichletBC(traces, 0, bc.sub_domain).nodes for bc in bcs]
    on_facets = [bc for bc, nodes in zip(bcs, fixed, strict=True) if total(mesh.comm, len(nodes))]
    fixed_nodes = np.concatenate([np.empty(0, dtype=int), *fixed])

    s = _continuous(u_h, data, on_facets, degree)
    size = max(mesh.comm.allgather(np.abs(s.dat.data_ro).max(initial=0)))
    w = _linear_correction(u_h, data, bcs, size)
    size += max(mesh.comm.allgather(np.abs(w.dat.data_ro).max(initial=0)))
    sigma, r, lam = solve_on_patches(_patch_forms(u_h + w, data, traces), traces, fixed_nodes, size)

    cells = fd.FunctionSpace(mesh, "DG", 0)
    distance, oscillation = _distance_and_oscillation(u_h, sigma, w + r, w + lam, data, cells)
    indicators = fd.Function(cells, name="indicators")
    nonconformity = fd.assemble(data.energy(u_h - s, u_h - s, fd.TestFunction(cells))).dat.data_ro
    indicators.dat.data_wo[:] = (distance + oscillation) ** 2 + nonconformity
    dofs = u_h.function_space().dim()
    return Approximation(pressure=u_h, flux=sigma, indicators=indicators, norm="pressure", dofs=dofs)


def _mesh_of(u_h: Any) -> Any:
    if not isinstance(u_h, fd.Function) or u_h.ufl_shape:
        raise InputError("equilibrate: the pressure must be a scalar Firedrake function")
    mesh = u_h.function_space().mesh()
    cell = {2: ufl.triangle, 3: ufl.tetrahedron}.get(mesh.geometric_dimension)
    if mesh.ufl_cell() != cell or mesh.coordinates.ufl_element().embedded_superdegree != 1:
        raise InputError("equilibrate: the mesh must have straight triangles in the plane, or straight tetrahedra")
    return mesh


def _continuous(u_h: Any, data: _Data, bcs: list[Any], degree: int) -> Any:
    """Return s: at each node the mean of u_h over the cells there, weighted by the permeability, and u_D on Γ_D."""
    mesh, dim = u_h.function_space().mesh(), len(data.f)
    degree = max([degree, *(bc.function_space().ufl_element().embedded_superdegree for bc in bcs)])
    s = fd.Function(V := fd.FunctionSpace(mesh, "CG", degree))
    broken = fd.Function(fd.FunctionSpace(mesh, reference.element("broken", dim, degree))).interpolate(u_h)
    alpha = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(ufl.tr(data.A))
    count = owned_count(alpha.function_space())
    values, weights = (each.dat.data_ro[each.function_space().cell_node_list[:count]] for each in (broken, alpha))
    nodes, weights = V.cell_node_list[:count], np.broadcast_to(weights, values.shape)
    s.dat.data_wo[:] = sum_over_ranks(V, nodes, weights * values) / sum_over_ranks(V, nodes, weights)
    for bc in bcs:
        fd.DirichletBC(V, fd.Function(V).interpolate(bc.function_arg), bc.sub_domain).apply(s)
    return s


def _linear_correction(u_h: Any, data: _Data, bcs: list[Any], size: float) -> Any:
    """Return the piecewise linear w for which u_h + w has no residual against the hat functions."""
    V = fd.FunctionSpace(u_h.function_space().mesh(), "CG", 1)
    w, v, bcs = fd.TrialFunction(V), fd.TestFunction(V), [bc.reconstruct(V=V, g=0) for bc in bcs]
    form = (inner(data.A * (data.f - grad(u_h)), grad(v)) + data.source(u_h) * v) * data.dx
    residual = fd.assemble(sum((-q * v * data.ds(tag) for tag, q in data.outflows(u_h).items()), form), bcs=bcs)
    stiffness = fd.assemble(data.energy(w, v), diagonal=True)
    if not total(V.comm, int((np.abs(residual.dat.data_ro) > 1e-14 * size * stiffness.dat.data_ro).sum())):
        return fd.Function(V)  # The residual is only rounding.
    return solve(data.energy(w, v), residual, bcs)[0]


def _patch_forms(u: Any, data: _Data, traces: Any) -> PatchForms:
    """Return the forms that make σ_a the closest field to ψ_a A(f - ∇u) with its share of the sources."""
    mesh, degree, dx, ds = traces.mesh(), traces.ufl_element().embedded_superdegree, data.dx, data.ds
    fluxes = fd.FunctionSpace(mesh, "RT", degree + 1).broken_space()
    spaces = fluxes, fd.FunctionSpace(mesh, "DG", degree), traces
    (sigma, r, lam), (tau, q, mu) = map(fd.TrialFunction, spaces), map(fd.TestFunction, spaces)
    hat, drive = fd.Function(fd.FunctionSpace(mesh, "DG", 1)), data.f - grad(u)
    return PatchForms(
        flux_mass=inner(inv(data.A) * sigma, tau) * dx,
        pressure_mass=None if data.c is None else data.c * r * q * dx,
        facet_mass=_sum([c_R * lam * mu * ds(tag) for tag, (c_R, _) in data.leaky.items()]),
        hat=hat,
        F=hat * inner(drive, tau) * dx,
        G=(hat * data.source(u) + inner(data.A * drive, grad(hat))) * q * dx,
        H=_sum([hat * outflow * mu * ds(tag) for tag, outflow in data.outflows(u).items()]),
    )


def _sum(forms: list[ufl.Form]) -> ufl.Form | None:
    """Return the sum of the forms, or None if it has no integrals."""
    form = sum(forms, ufl.Form([]))
    return None if form.empty() else form


def _distance_and_oscillation(u_h: Any, sigma: Any, r: Any, lam: Any, data: _Data, cells: Any) -> tuple[Any, Any]:
    """Return the two terms of the bound, as arrays over the nodes of the space `cells`."""
    mesh, dim, dx, ds = cells.mesh(), len(data.f), data.dx, data.ds
    K, n = fd.TestFunction(fd.VectorFunctionSpace(mesh, "DG", 0, dim=3)), fd.FacetNormal(mesh)
    resistance, misfit = inv(data.A), sigma + data.A * (grad(u_h) - data.f)
    form = (inner(resistance * misfit, misfit) + (0 if data.c is None else data.c * r**2)) * K[0] * dx
    for tag, (c_R, _) in data.leaky.items():
        form += c_R * lam**2 * K[0] * ds(tag)

    # Payne and Weinberger: ‖v - mean‖²_K ≤ reach/π² ‖A^½∇v‖²_K. The largest sum of a row bounds A⁻¹'s eigenvalues.
    largest = reduce(max_value, (sum(abs(resistance[i, j]) for j in range(dim)) for i in range(dim)))
    reach = fd.CellDiameter(mesh) ** 2 * largest
    stiffness = math.pi**2 / reach if data.c is None else max_value(math.pi**2 / reach, data.c)
    form += (data.source(u_h + r) - div(sigma)) ** 2 / stiffness * K[1] * dx

    # The trace identity gives ‖v - mean‖²_F ≤ C ‖A^½∇v‖²_K. A cell has at most d + 1 such facets.
    C = fd.FacetArea(mesh) / fd.CellVolume(mesh) * reach * (1 / math.pi**2 + 2 / (dim * math.pi))
    for tag, outflow in data.outflows(u_h + lam).items():
        form += (dim + 1) * C * (outflow - dot(sigma, n)) ** 2 * K[2] * ds(tag)
    distance, in_cell, on_facets = np.sqrt(fd.assemble(form).dat.data_ro.clip(0)).T
    return distance, in_cell + on_facets
