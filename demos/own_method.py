"""A method of one's own, beside the paper's and plain Galerkin, on Kellogg's checkerboard."""

import firedrake as fd
import matplotlib.pyplot as plt
from ufl import dx, grad, inner, inv

import aug_firedrake as af


def recovery(level: af.Level) -> af.Approximation:
    """Galerkin's pressure. The estimator is its flux's distance from the space RT, as Cai and Zhang propose."""
    V, RT, DG0 = (fd.FunctionSpace(level.mesh, *element) for element in (("CG", 1), ("RT", 1), ("DG", 0)))
    A, u, v, u_h = level.A, fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
    fd.solve(inner(A * grad(u), grad(v)) * dx == level.g * v * dx, u_h, level.pressure_bcs(V))
    sigma, tau, sigma_h = fd.TrialFunction(RT), fd.TestFunction(RT), fd.Function(RT)
    fd.solve(inner(inv(A) * sigma, tau) * dx == -inner(grad(u_h), tau) * dx, sigma_h, level.flux_bcs(RT))
    r = sigma_h + A * grad(u_h)
    return af.Approximation(pressure=u_h, indicators=fd.assemble(inner(inv(A) * r, r) * fd.TestFunction(DG0) * dx))


if __name__ == "__main__":
    print("method    steps   dofs   error  η/error")
    for name, method in {"recovery": recovery, "aug": "aug", "galerkin": "galerkin"}.items():
        rows = af.solve("catalogue:kellogg", parameters={"gamma": 0.3}, method=method, element="rt0", tol=0.02).history
        print("{:9} {step:5} {dofs:6} {error:7.4f} {effectivity:8.3f}".format(name, **rows[-1]))
        plt.semilogx([row["dofs"] for row in rows], [row["effectivity"] for row in rows], label=name)
    plt.gca().set(xlabel="degrees of freedom", ylabel="η / error", ylim=(0, None))
    plt.legend()
    plt.savefig("own_method.png")
