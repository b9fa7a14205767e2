"""NGSolve's bounds on a 2D field: quadrilaterals, static condensation, Cholesky, and a stream function.

Usage: peer_bounds.py FIELD.npy WIDTH HEIGHT ORDER GRADING. A grading cuts each cell that far from its sides.
"""

import json
import sys
import time
from typing import Any

import netgen.meshing
import ngsolve as ngs
import numpy as np


def quadrilaterals(lines: list[Any]) -> Any:
    x, y = np.meshgrid(*lines)
    number = np.arange(x.size, dtype=np.int32).reshape(x.shape)
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))
    cells = number[:-1, :-1].reshape(-1, 1) + np.array([0, 1, x.shape[1] + 1, x.shape[1]], dtype=np.int32)
    parts = [("rock", cells)]
    for axis, rows in enumerate((number.T, number)):
        parts += [(f"ends{axis}", np.column_stack([side[:-1], side[1:]])) for side in rows[[0, -1]]]
    for name, part in parts:
        dim = part.shape[1] // 2
        mesh.AddElements(dim=dim, index=mesh.AddRegion(name, dim=dim), data=np.ascontiguousarray(part), base=0)
    return ngs.Mesh(mesh)


def conductance(mesh: Any, values: Any, order: int, axis: int, length: float) -> float:
    k = ngs.GridFunction(ngs.L2(mesh, order=0))
    k.vec.FV().NumPy()[:] = values.ravel()
    space = ngs.H1(mesh, order=order, dirichlet=f"ends{axis}")
    form = ngs.BilinearForm(space, symmetric=True, condense=True)
    form += ngs.BFI("laplace", dim=2, coef=k)
    matrix, u = form.Assemble().mat, ngs.GridFunction(space)
    u.Set((ngs.x, ngs.y)[axis] / length, definedon=mesh.Boundaries(f"ends{axis}"))
    u.vec.data -= matrix.Inverse(space.FreeDofs(coupling=True), "sparsecholesky") * (matrix * u.vec).Evaluate()
    return float(u.vec.InnerProduct((matrix * u.vec).Evaluate()))


def main(path: str, size: list[float], order: int, grading: float) -> None:
    ngs.SetNumThreads(1)
    start, field, cuts = time.perf_counter(), np.load(path), [0, grading, 1 - grading] if grading else [0]
    lines = [
        np.append(np.add.outer(np.arange(n), cuts), n) * side / n
        for n, side in zip(field.shape[::-1], size, strict=True)
    ]
    mesh, field, bounds = quadrilaterals(lines), field.repeat(len(cuts), 0).repeat(len(cuts), 1), {}
    for axis, name in enumerate("xy"):
        scale = size[axis] / size[1 - axis]
        upper = scale * conductance(mesh, field, order, axis, size[axis])
        bounds[name] = {"lower": scale / conductance(mesh, 1 / field, order, 1 - axis, size[1 - axis]), "upper": upper}
    print(json.dumps({"bounds": bounds, "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main(sys.argv[1], [float(side) for side in sys.argv[2:4]], int(sys.argv[4]), float(sys.argv[5]))
