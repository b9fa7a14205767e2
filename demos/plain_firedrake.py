"""The paper's method in plain Firedrake, on a Netgen mesh that Firedrake refines adaptively.

The problem is Kellogg's checkerboard, whose solution behaves like r^γ at the centre.
"""

import firedrake as fd
from netgen import occ
from ufl import atan2, conditional, cos, div, dx, grad, pi

from aug_firedrake import forms, kellogg_parameters

gamma, rho, phi, contrast = kellogg_parameters(0.5)

# Four squares, so that the mesh follows the jumps of the permeability.
squares = [occ.WorkPlane().MoveTo(x, y).Rectangle(1, 1).Face() for x in (-1, 0) for y in (-1, 0)]
shape = occ.Glue(squares)
for edge in shape.edges:
    if max(abs(edge.center[0]), abs(edge.center[1])) > 0.9:
        edge.name = "outer"
mesh = fd.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.5))
outer = [tag for tag, name in enumerate(mesh.netgen_mesh.GetRegionNames(dim=1), 1) if name == "outer"]

history = []
for step in range(10):
    x, y = fd.SpatialCoordinate(mesh)
    A = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(conditional(x * y > 0, contrast, 1))

    # The exact pressure. It is odd under a half turn.
    t = atan2(abs(y), conditional(y < 0, -x, x))
    first = cos((pi / 2 - phi) * gamma) * cos((t - pi / 2 + rho) * gamma)
    second = cos(rho * gamma) * cos((t - pi + phi) * gamma)
    exact = conditional(y < 0, -1, 1) * (x**2 + y**2) ** (gamma / 2) * conditional(t < pi / 2, first, second)

    # Solve. The unknown is (σ, u), and θ = h² is the paper's second method.
    W, theta = forms.mixed_space(mesh, "rt0"), fd.CellDiameter(mesh) ** 2
    a, L = forms.augmented(W, A, theta=theta)
    w = fd.Function(W)
    fd.solve(a == L, w, fd.DirichletBC(W.sub(1), exact, outer))

    # Estimate, and compare with the error in the method's norm.
    eta2 = forms.indicators(w, A, theta=theta)
    sigma, u = fd.split(w)
    errors = A * grad(u - exact) ** 2 + (sigma + A * grad(exact)) ** 2 / A + theta / A * div(sigma) ** 2
    with eta2.dat.vec_ro as values:
        eta, largest = values.sum() ** 0.5, values.max()[1]
    history.append((W.dim(), eta, fd.assemble(errors * dx(degree=8)) ** 0.5))
    fd.PETSc.Sys.Print("step {:2}  dofs {:5}  estimator {:.4f}  error {:.4f}".format(step, *history[-1]))

    # Mark the cells with η_K ≥ 0.3 max η_K, and refine.
    marked = conditional(eta2 >= fd.Constant(0.3**2 * largest), 1, 0)
    mesh = mesh.refine_marked_elements(fd.Function(eta2.function_space()).interpolate(marked))
