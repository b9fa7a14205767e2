"""Times an adaptive Galerkin loop in this package, in NGSolve and in plain Firedrake, up to the same error.

The problem is a checkerboard on (-1, 1)² with a unit drop of the pressure. Its energy is the root of the contrast, so
the error follows from the discrete energy. Each loop has the residual estimator and Dörfler's marking, runs in a
process of its own, and yields the dofs, the energy and the CPU seconds after each step.
"""

import argparse
import json
import logging
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

CONTRAST, BULK = 5.8284, 0.3
Steps = Iterator[tuple[int, float, float]]


def ours(degree: int, max_dofs: int, **options: Any) -> Steps:
    import aug_firedrake as af

    grid = {"cells": [2, 2], "size": [2, 2], "permeability": np.array([[CONTRAST, 1], [1, CONTRAST]])}
    problem = {"grid": grid, "boundaries": {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}}
    options |= {"method": "galerkin", "method_options": {"degree": degree}, "bulk": BULK, "tol": 0, "guarantee": False}
    steps: list[tuple[int, float, float]] = []

    def record(step: af.Result) -> None:
        steps.append((step.summary["dofs"], step.summary["solution_norm"] ** 2, time.process_time() - start))

    logging.disable(logging.WARNING)
    af.solve(problem, max_steps=2, **options)  # It loads the kernels.
    start = time.process_time()
    af.solve(problem, max_dofs=max_dofs, callback=record, **options)
    yield from steps


def plain_firedrake(degree: int, max_dofs: int) -> Steps:
    import firedrake as fd
    from ufl import avg, conditional, div, dS, ds, dx, grad, inner, jump, max_value

    import aug_firedrake as af

    cholesky = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    for limit in (50, max_dofs):  # The first run loads the kernels.
        mesh, steps, start = fd.SquareMesh(2, 2, 2), [], time.process_time()
        while True:
            V, cells = fd.FunctionSpace(mesh, "CG", degree), fd.FunctionSpace(mesh, "DG", 0)
            (x, y), h, n = fd.SpatialCoordinate(mesh), fd.CellDiameter(mesh), fd.FacetNormal(mesh)
            A = fd.Function(cells).interpolate(conditional((x - 1) * (y - 1) > 0, CONTRAST, 1))
            u, v, K, u_h = fd.TrialFunction(V), fd.TestFunction(V), fd.TestFunction(cells), fd.Function(V)
            bcs = [fd.DirichletBC(V, 1, 1), fd.DirichletBC(V, 0, 2)]
            fd.solve(A * inner(grad(u), grad(v)) * dx == fd.Constant(0) * v * dx, u_h, bcs, solver_parameters=cholesky)
            sigma = -A * grad(u_h)
            eta2 = h**2 / A * div(sigma) ** 2 * K * dx + h / A * inner(sigma, n) ** 2 * K * ds((3, 4))
            eta2 += fd.FacetArea(mesh)("+") / max_value(A("+"), A("-")) * jump(sigma, n) ** 2 * avg(K) * dS
            indicators = fd.assemble(eta2)
            steps.append((V.dim(), fd.assemble(-inner(sigma, grad(u_h)) * dx), time.process_time() - start))
            if V.dim() >= limit:
                break
            mesh = mesh.refine_marked_elements(af.mark(indicators, BULK))
    yield from steps


def ngsolve(degree: int, max_dofs: int) -> Steps:
    import ngsolve as ngs
    from netgen.occ import Glue, MoveTo, OCCGeometry, X

    ngs.SetNumThreads(1)
    squares = [MoveTo(i, j).Rectangle(1, 1).Face() for i, j in product((-1, 0), repeat=2)]
    board = Glue(squares)
    board.edges[X < -0.9].name = board.edges[X > 0.9].name = "ends"
    mesh = ngs.Mesh(OCCGeometry(board, dim=2).GenerateMesh(maxh=2))
    mesh.ngmesh.SetGeometry(None)  # Otherwise each new vertex is projected onto the geometry, which takes time.
    A = ngs.CF([CONTRAST, 1, 1, CONTRAST])
    space = ngs.H1(mesh, order=degree, dirichlet="ends", autoupdate=True)
    u_h, (u, v) = ngs.GridFunction(space, autoupdate=True), space.TnT()
    stiffness = ngs.BilinearForm(A * ngs.grad(u) * ngs.grad(v) * ngs.dx, symmetric=True)

    # NGSolve integrates with degree 5 by default. These are the lowest degrees that are exact, or nearly so.
    h, flux = ngs.specialcf.mesh_size, A * ngs.grad(u_h)
    jump = (flux - flux.Other()) * ngs.specialcf.normal(2)
    on_edges = ngs.dx(element_boundary=True, bonus_intorder=2 * degree - 7)
    eta2 = (h * jump**2 / (2 * ngs.IfPos(A - A.Other(), A, A.Other()))).Compile() * on_edges
    if degree > 1:
        eta2 += (A * (h * ngs.Trace(u_h.Operator("hesse"))) ** 2).Compile() * ngs.dx(bonus_intorder=2 * degree - 9)

    start = time.process_time()
    while True:
        stiffness.Assemble()
        u_h.Set((1 - ngs.x) / 2, definedon=mesh.Boundaries("ends"))
        residual = (stiffness.mat * u_h.vec).Evaluate()
        u_h.vec.data -= stiffness.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
        by_cell = ngs.Integrate(eta2, mesh, element_wise=True).NumPy()
        yield space.ndof, ngs.InnerProduct((stiffness.mat * u_h.vec).Evaluate(), u_h.vec), time.process_time() - start
        if space.ndof >= max_dofs:
            return
        falling = np.sort(by_cell)[::-1]
        least = falling[np.argmax(np.cumsum(falling) >= BULK * falling.sum())]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = by_cell >= least
        mesh.Refine()


LOOPS: dict[str, Callable[[int, int], Steps]] = {
    "NGSolve": ngsolve,
    "galerkin": ours,
    "galerkin, red refinement": partial(ours, refinement="red"),
    "plain Firedrake": plain_firedrake,
}


def measured(name: str, degree: int, max_dofs: int) -> Any:
    """Run one loop in a new process. Return its dofs, its errors and its seconds, each as an array over the steps."""
    command = [sys.executable, __file__, "--dofs", str(max_dofs), "--only", name, str(degree)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    dofs, energy, seconds = np.array(json.loads(output.splitlines()[-1])).T
    return dofs, np.sqrt(energy - math.sqrt(CONTRAST)), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dofs", type=int, default=200_000, help="NGSolve's error at so many dofs is the target")
    parser.add_argument("--repeat", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument("--only", nargs=2, metavar=("LOOP", "DEGREE"), help="print one loop's steps")
    arguments = parser.parse_args()
    del sys.argv[1:]  # PETSc would read them as its options.
    if arguments.only:
        print(json.dumps(list(LOOPS[arguments.only[0]](int(arguments.only[1]), arguments.dofs))))
        return

    print("| degree | loop | error | steps | dofs | seconds | NGSolve's time over this |\n|" + " --- |" * 7)
    for degree in (1, 2):
        target, peer = 0.0, 0.0
        # The loops take turns, so that a slow minute of the machine does not fall on one of them.
        limit = int(1.1 * arguments.dofs)
        rounds = [{name: measured(name, degree, limit) for name in LOOPS} for _ in range(arguments.repeat)]
        for name in LOOPS:
            runs = [each[name] for each in rounds]
            (dofs, errors, _), seconds = runs[0], np.min([run[2] for run in runs], axis=0)
            target = target or math.exp(np.interp(math.log(arguments.dofs), np.log(dofs), np.log(errors)))
            if errors[-1] > target:
                raise SystemExit(f"{name} has not reached the error {target:.3g}")
            # Between two steps, the logarithms are interpolated.
            at_target = partial(np.interp, -math.log(target), -np.log(errors))
            needed, size = (math.exp(at_target(np.log(each))) for each in (seconds, dofs))
            steps, peer = np.argmax(errors <= target) + 1, peer or needed
            print(
                f"| {degree} | {name} | {target:.2e} | {steps} | {size:.0f} | {needed:.1f} | {peer / needed:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
