"""Beyond the paper: a new θ and a new marking rule, with their effectivity beside that of aug-h.

The package adapts the mesh by our rule. A callback solves on its meshes with each θ, in plain Firedrake.
"""

from typing import Any

import firedrake as fd
from ufl import atan2, conditional, cos, div, dot, ds, dx, grad, pi

import aug_firedrake as af
from aug_firedrake import forms

gamma, rho, phi, contrast = af.kellogg_parameters(0.2)
THETAS = {"aug-h": lambda h: h**2, "new": lambda h: h}  # The new one lies between the paper's h² and 1.
table: list[dict[str, Any]] = []


def above_the_mean(squares: Any) -> Any:
    """The new marking rule. It sees every η_K², and has no parameter."""
    return squares > squares.mean()


def kellogg(mesh: Any) -> tuple[Any, Any]:
    """The permeability and the exact pressure of Kellogg's checkerboard."""
    x, y = fd.SpatialCoordinate(mesh)
    A = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(conditional(x * y > 0, contrast, 1))
    t = atan2(abs(y), conditional(y < 0, -x, x))
    first = cos((pi / 2 - phi) * gamma) * cos((t - pi / 2 + rho) * gamma)
    second = cos(rho * gamma) * cos((t - pi + phi) * gamma)
    return A, conditional(y < 0, -1, 1) * (x**2 + y**2) ** (gamma / 2) * conditional(t < pi / 2, first, second)


def effectivity(mesh: Any, theta: Any) -> float:
    (A, exact), W, n = kellogg(mesh), forms.mixed_space(mesh, "bdm1"), fd.FacetNormal(mesh)
    a, L = forms.augmented(W, A, theta=theta)
    w = fd.Function(W)
    fd.solve(a == L, w, fd.DirichletBC(W.sub(1), exact, "on_boundary"))
    with forms.indicators(w, A, theta=theta).dat.vec_ro as squares:
        eta2 = squares.sum()
    # error² = η² - 2(σ - σ_h, ∇(u - u_h)). Integrated by parts, it has no singular gradient left.
    sigma, u = fd.split(w)
    cross = div(sigma) * (exact - u) * dx(degree=12) - dot(A * grad(exact) + sigma, n) * (exact - u) * ds(degree=12)
    return (eta2 / (eta2 - 2 * fd.assemble(cross))) ** 0.5


def compare(step: af.Result) -> None:
    """`step.mesh` is an ordinary Firedrake mesh, and `step.summary` the last row of the history."""
    if step.summary["step"] % 8 == 0:
        row = {name: effectivity(step.mesh, theta(fd.CellDiameter(step.mesh))) for name, theta in THETAS.items()}
        table.append(step.summary | row)
        fd.PETSc.Sys.Print("dofs {dofs:5}  effectivity: aug-h {aug-h:.3f}  θ = h {new:.3f}".format(**table[-1]))


# A Firedrake mesh, a DG0 function and UFL go in as they are.
mesh = fd.RectangleMesh(2, 2, 1, 1, originX=-1, originY=-1, diagonal="crossed")
A, exact = kellogg(mesh)
problem = {"mesh": mesh, "materials": {"all": {"permeability": A}}, "boundaries": {"all": {"pressure": exact}}}
af.solve(problem | {"exact": {"pressure": exact}}, marking=above_the_mean, callback=compare, tol=0, max_steps=32)
