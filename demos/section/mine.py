"""The incomplete interior penalty method, for problems with a source and a given pressure on the whole boundary."""

import firedrake as fd
from ufl import avg, div, dot, dS, ds, dx, grad, jump, tr

import aug_firedrake as af


def iipg(level: af.Level, degree: int = 1, penalty: float = 10) -> af.Approximation:
    level = level.at_degree(degree)
    mesh, A, g, u_D = level.mesh, level.A, level.g, level.u_D
    V, K = fd.FunctionSpace(mesh, "DG", degree), fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
    u, v, n, h = fd.TrialFunction(V), fd.TestFunction(V), fd.FacetNormal(mesh), fd.CellDiameter(mesh)
    alpha = tr(A) / len(n)
    gamma = fd.Constant(penalty * degree**2) * alpha / h

    a = dot(A * grad(u), grad(v)) * dx + (gamma * u - dot(A * grad(u), n)) * v * ds
    a += (avg(gamma) * jump(u) * jump(v) - dot(avg(A * grad(u)), jump(v, n))) * dS
    u_h = level.solve(a, g * v * dx + gamma * u_D * v * ds, [])

    jumps = avg(gamma) * jump(u_h) ** 2 * avg(K) * dS + gamma * (u_h - u_D) ** 2 * K * ds
    residual = h**2 / alpha * (g + div(A * grad(u_h))) ** 2 * K * dx
    residual += avg(h) / avg(alpha) * jump(A * grad(u_h), n) ** 2 * avg(K) * dS
    return af.Approximation(pressure=u_h, indicators=fd.assemble(residual + jumps), extra_error=fd.assemble(jumps))
