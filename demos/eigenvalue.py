"""Another equation in the same loop: the first eigenvalue of the Laplacian on the L-shaped domain."""

import firedrake as fd
from ufl import avg, div, dS, dx, grad, inner, jump

import aug_firedrake as af

EIGENVALUE = 9.6397238440219  # T. Betcke and L. N. Trefethen, SIAM Review 47 (2005)


def eigenpair(level: af.Level) -> af.Approximation:
    """Inverse iteration from the last step's eigenfunction, with quadratic elements and a residual estimator."""
    V, K = fd.FunctionSpace(level.mesh, "CG", 2), fd.TestFunction(fd.FunctionSpace(level.mesh, "DG", 0))
    u, v, h, n = fd.TrialFunction(V), fd.TestFunction(V), fd.CellDiameter(level.mesh), fd.FacetNormal(level.mesh)
    mode = level.prolong(level.previous.fields["mode"]) if level.previous else fd.Function(V).assign(1)
    for _ in range(6):
        mode = level.solve(inner(grad(u), grad(v)) * dx, mode * v * dx, level.pressure_bcs(V))
        mode /= fd.norm(mode)
    value = fd.Constant(fd.norm(grad(mode)) ** 2)
    eta2 = h**2 * (div(grad(mode)) + value * mode) ** 2 * K * dx + avg(h) * jump(grad(mode), n) ** 2 * avg(K) * dS
    columns = {"eigenvalue": value, "eigenvalue_error": float(value) - EIGENVALUE}
    return af.Approximation(fields={"mode": mode}, indicators=eta2, columns=columns)


if __name__ == "__main__":
    run = af.solve("examples/l_shape.yaml", method=eigenpair, bulk=0.6, tol=0.02, out="results/eigenvalue")
    print(run.table(["eigenvalue_error", "estimator"], steps=range(0, len(run.history), 4)).markdown())
