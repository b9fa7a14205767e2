"""Adaptive Galerkin at optimal cost: nested iteration, and multigrid that the estimator stops."""

from functools import partial

import firedrake as fd
import matplotlib.pyplot as plt
from ufl import avg, dS, dx, grad, inner, jump

import aug_firedrake as af

L_SHAPE = {
    "geometry": [{"polygon": [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]}],
    "materials": {"all": {"permeability": 1, "source": 1}},
    "boundaries": {"all": {"pressure": 0}},
}
# Each call of the solver is one V-cycle, with a symmetric Gauss-Seidel sweep before and after each correction.
SMOOTHER = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
V_CYCLE = {"ksp_type": "preonly", "pc_type": "mg", "mg_levels": SMOOTHER}


def multigrid(level: af.Level, stop: float = 0.01) -> af.Approximation:
    """Linear elements for -Δu = g. The cycles end once one of them changes u_h by less than `stop` times η."""
    mesh, g = level.hierarchy[-1], level.g
    V, K = fd.FunctionSpace(mesh, "CG", 1), fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
    u, v, h, n = fd.TrialFunction(V), fd.TestFunction(V), fd.CellDiameter(mesh), fd.FacetNormal(mesh)
    u_h = level.prolong(level.previous.pressure) if level.previous else fd.Function(V)
    a, bcs = inner(grad(u), grad(v)) * dx, level.pressure_bcs(V)
    problem = fd.LinearVariationalProblem(a, g * v * dx, u_h, bcs, constant_jacobian=True)
    solver, before, cycles = fd.LinearVariationalSolver(problem, solver_parameters=V_CYCLE), fd.Function(V), 0
    while True:
        before.assign(u_h)
        solver.solve()
        cycles += 1
        eta2 = fd.assemble(h**2 * g**2 * K * dx + avg(h) * jump(grad(u_h), n) ** 2 * avg(K) * dS)
        with eta2.dat.vec_ro as squares:
            if fd.norm(grad(u_h - before)) ** 2 <= stop**2 * squares.sum():
                return af.Approximation(pressure=u_h, indicators=eta2, columns={"iterations": cycles})


if __name__ == "__main__":
    solve = partial(af.solve, L_SHAPE, method=multigrid, refinement="newest-vertex", bulk=0.5, enclose_error=True)
    runs = [solve(method_options={"stop": stop}, tol=0, max_dofs=20_000) for stop in (0.01, 1e-6)]
    for run in runs:
        steps = range(run.summary["step"] % 4, run.summary["step"] + 1, 4)
        print(run.table(["cumulative_dofs", "iterations", "estimator", "error"], steps=steps).markdown())
    af.plot(runs, ["estimator", "error"], "cumulative_dofs", slopes=0.5)
    plt.savefig("multigrid.png")
