"""NGSolve's side of one case: the symmetric augmented form. Usage: peer.py CASE MESH.npz SOLVER"""

import json
import resource
import sys
import time
from typing import Any

import netgen.meshing
import ngsolve as ngs
import numpy as np
from cases import BULK, CASES, Case


def load_mesh(path: str) -> Any:
    with np.load(path) as saved:
        points, cells, alpha, patch = (saved[name] for name in ("points", "cells", "alpha", "patch"))
    dim = points.shape[1]
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, [(0, 0), (0, 3 - dim)]))
    cell, side = np.nonzero(patch >= 0)
    facets = cells[cell][np.arange(dim + 1) != side[:, None]].reshape(-1, dim)
    flipped = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) * (-1) ** dim < 0
    cells[flipped, :2] = cells[flipped, 1::-1]
    x = points[facets, 0]
    left, right = (x == -1).all(axis=1), (x == 1).all(axis=1)
    parts = {"low": cells[alpha == 1], "high": cells[alpha != 1]}
    parts |= {"left": facets[left], "right": facets[right], "wall": facets[~left & ~right]}
    for name, part in parts.items():
        region = mesh.AddRegion(name, dim=part.shape[1] - 1)
        mesh.AddElements(dim=part.shape[1] - 1, index=region, data=np.ascontiguousarray(part), base=0)
    return ngs.Mesh(mesh)


def squared_diameters(mesh: Any) -> Any:
    """NGSolve's own mesh size is not the diameter."""
    elements = mesh.ngmesh.Elements2D() if mesh.dim == 2 else mesh.ngmesh.Elements3D()
    corners = mesh.ngmesh.Coordinates()[elements.NumPy()["nodes"][:, : mesh.dim + 1] - 1]
    edges = [corners[:, i] - corners[:, j] for i in range(mesh.dim + 1) for j in range(i)]
    result = ngs.GridFunction(ngs.L2(mesh, order=0))
    result.vec.FV().NumPy()[:] = np.max([np.einsum("ni,ni->n", edge, edge) for edge in edges], axis=0)
    return result


class GaussSeidel(ngs.BaseMatrix):
    """A few symmetric sweeps, which suffice for the flux block while θ = h²."""

    def __init__(self, matrix: Any, free: Any) -> None:
        super().__init__()
        self.matrix, self.smoother = matrix, matrix.CreateSmoother(free)

    def Shape(self) -> Any:
        return self.matrix.shape

    def CreateVector(self, column: bool) -> Any:
        return self.matrix.CreateVector(column)

    def Mult(self, right: Any, x: Any) -> None:
        x[:] = 0
        for sweep in (self.smoother.Smooth, self.smoother.SmoothBack) * 3:
            sweep(x, right)


def block_minres(fluxes: Any, pressures: Any, alpha: Any, weight: Any, multigrid: bool) -> tuple[Any, Any]:
    """The norm's blocks precondition the system, as on our side."""
    (sigma, tau), (u, v) = fluxes.TnT(), pressures.TnT()
    mass = (sigma * tau / alpha + weight * ngs.div(sigma) * ngs.div(tau)).Compile()
    mass, coupling = (ngs.BilinearForm(part * ngs.dx).Assemble().mat for part in (mass, ngs.grad(u) * tau))
    form = ngs.BilinearForm(alpha * ngs.grad(u) * ngs.grad(v) * ngs.dx)
    cycle = ngs.Preconditioner(form, "h1amg") if multigrid else None
    stiffness = form.Assemble().mat
    inverse = cycle.mat if cycle else stiffness.Inverse(pressures.FreeDofs(), "sparsecholesky")
    sweeps = GaussSeidel(mass, fluxes.FreeDofs())
    matrix = ngs.BlockMatrix([[mass, coupling], [coupling.CreateTranspose(), -1 * stiffness]])
    flux, pressure = ngs.GridFunction(fluxes), ngs.GridFunction(pressures)
    pressure.Set((1 - ngs.x) / 2, ngs.BND)
    x = ngs.BlockVector([flux.vec, pressure.vec])
    right, change = x.CreateVector(), x.CreateVector()
    right.data, change[:] = matrix * x, 0
    blocks = ngs.BlockMatrix([[sweeps, None], [None, inverse]])
    ngs.krylovspace.MinResSolver(matrix, pre=blocks, tol=1e-6, maxiter=300).Solve(right, change)
    x.data -= change
    return flux, pressure


def solve(case: Case, mesh: Any, inverse: str) -> tuple[Any, int]:
    """The density of η², and the number of dofs."""
    order = {"rt0": 0, "bdm1": 1}[case.element]
    space = ngs.HDiv(mesh, order=order, dirichlet="wall") * ngs.H1(mesh, order=order + 1, dirichlet="left|right")
    alpha = mesh.MaterialCF({"low": 1, "high": case.contrast})
    weight = (squared_diameters(mesh) if case.method == "aug-h" else 1) / alpha
    if inverse.startswith("minres"):
        sigma, u = block_minres(space.components[0], space.components[1], alpha, weight, inverse.endswith("h1amg"))
    else:
        (sigma, u), (tau, v) = space.TnT()
        integrand = sigma * tau / alpha + weight * ngs.div(sigma) * ngs.div(tau)
        integrand += ngs.grad(u) * tau + sigma * ngs.grad(v) - alpha * ngs.grad(u) * ngs.grad(v)
        form = ngs.BilinearForm(integrand.Compile() * ngs.dx, symmetric=True).Assemble()
        x = ngs.GridFunction(space)
        x.components[1].Set((1 - ngs.x) / 2, ngs.BND)
        x.vec.data -= form.mat.Inverse(space.FreeDofs(), inverse=inverse) * (form.mat * x.vec).Evaluate()
        sigma, u = x.components
    darcy = ngs.grad(u) + sigma / alpha
    # After refinement NGSolve's counts include the coarse edges. Euler's formula gives the true one.
    dofs = space.ndof if mesh.dim == 3 else mesh.nv + (1 + 2 * order) * (mesh.nv + mesh.ne - 1)
    return (alpha * darcy * darcy + weight * ngs.div(sigma) ** 2).Compile(), dofs


def indicators(mesh: Any, density: Any) -> Any:
    return ngs.Integrate(density, mesh, order=2, element_wise=True).NumPy().copy()


def run(case: Case, mesh: Any, inverse: str, steps: int, max_dofs: int) -> dict[str, Any]:
    start = time.perf_counter()
    for step in range(steps + 1):
        density, dofs = solve(case, mesh, inverse)
        squares = indicators(mesh, density)
        if step == steps or dofs >= max_dofs:
            break
        ordered = np.sort(squares)[::-1]
        last = ordered[np.searchsorted(np.cumsum(ordered), BULK * ordered.sum())]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = squares >= last * (1 - 1e-9)
        mesh.Refine(onlyonce=True)
    return {"seconds": time.perf_counter() - start, "dofs": dofs, "estimator": squares.sum() ** 0.5, "step": step}


def main(case: Case, path: str, inverse: str) -> None:
    ngs.SetNumThreads(1)
    ngs.ngsglobals.msg_level = 0
    mesh = load_mesh(path)
    if case.adapt:
        result = run(case, mesh, inverse, *case.adapt)
    else:
        start = time.perf_counter()
        density, dofs = solve(case, mesh, inverse)
        result = {"seconds": time.perf_counter() - start, "dofs": dofs}
        result["estimator"] = indicators(mesh, density).sum() ** 0.5
    print(json.dumps(result | {"gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9}))


if __name__ == "__main__":
    main(CASES[sys.argv[1]], sys.argv[2], sys.argv[3])
