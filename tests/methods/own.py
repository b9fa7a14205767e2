"""Methods as a user writes them, in plain Firedrake."""

import firedrake as fd
from firedrake import div, dot, dS, ds, dx, grad, inner, inv, jump

import aug_firedrake as af


def galerkin(level, family="CG", degree=1):
    V = fd.FunctionSpace(level.mesh, family, degree)
    u, v, p = fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
    a, L = inner(level.A * grad(u), grad(v)) * dx, level.g * v * dx + inner(level.A * level.f, grad(v)) * dx
    for tag, g_N in level.g_N.items():
        L -= g_N * v * ds(tag)
    for tag, (c, u_R) in level.leaky.items():
        a, L = a + c * u * v * ds(tag), L + c * u_R * v * ds(tag)
    fd.solve(a == L, p, level.pressure_bcs(V))
    return af.Approximation(pressure=p, indicators=residual_indicators(level, level.A * (level.f - grad(p))))


def residual_indicators(level, flux):
    K, h, n = (
        fd.TestFunction(fd.FunctionSpace(level.mesh, "DG", 0)),
        fd.CellDiameter(level.mesh),
        fd.FacetNormal(level.mesh),
    )
    alpha = fd.tr(level.A)
    return fd.assemble(
        h**2 / alpha * (level.g - div(flux)) ** 2 * K * dx
        + fd.avg(h) / fd.avg(alpha) * jump(flux, n) ** 2 * fd.avg(K) * dS
    )


def mixed(level):
    return af.Approximation(flux=mixed_fields(level)[0])


def mixed_fields(level, **options):
    W = fd.FunctionSpace(level.mesh, "RT", 1) * fd.FunctionSpace(level.mesh, "DG", 0)
    (sigma, u), (tau, v), w, n = fd.TrialFunctions(W), fd.TestFunctions(W), fd.Function(W), fd.FacetNormal(level.mesh)
    a = (inner(inv(level.A) * sigma, tau) - u * div(tau) - div(sigma) * v) * dx
    L = (inner(level.f, tau) - level.g * v) * dx
    for tag in level.pressure_tags:
        L -= level.u_D * dot(tau, n) * ds(tag)
    fd.solve(a == L, w, level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1)), **options)
    return w.subfunctions


def augmented(level):
    W, theta = af.forms.mixed_space(level.mesh, level.element), fd.CellDiameter(level.mesh) ** 2
    data = {"f": level.f, "g": level.g, "theta": theta, "leaky": level.leaky}
    a, L = af.forms.augmented(W, level.A, g_N=level.g_N, **data)
    w = fd.Function(W)
    fd.solve(a == L, w, level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1)))
    flux, pressure = w.subfunctions
    return af.Approximation(
        pressure=pressure, flux=flux, indicators=af.forms.indicators(w, level.A, **data), theta=theta
    )
