"""This project's side of one case. Usage: ours.py mesh|time CASE MESH.npz"""

import json
import logging
import resource
import sys
import time
from typing import Any

import numpy as np
from cases import BULK, CASES, Case
from mpi4py import MPI

sys.modules["ngsolve"] = None  # type: ignore[assignment]  # Firedrake would load it, and its BLAS.
sys.modules["vtkmodules"] = None  # type: ignore[assignment]

import aug_firedrake
from aug_firedrake.adapt.route import choose_route
from aug_firedrake.fem.fast.system import FastSystem
from aug_firedrake.fem.postprocess.indicators import estimate
from aug_firedrake.mesh.refinement.balance import share
from aug_firedrake.mesh.refinement.bisect import bisect
from aug_firedrake.mesh.simplices import Mesh
from aug_firedrake.settings import ELEMENTS, METHODS, Settings

COMM = MPI.COMM_WORLD
logging.getLogger("aug_firedrake").setLevel(logging.ERROR)


def checkerboard(case: Case) -> aug_firedrake.Problem:
    permeability = np.where(np.indices([2] * case.dim).sum(axis=0) % 2, 1.0, case.contrast)
    grid = {"cells": [2] * case.dim, "size": [2] * case.dim, "origin": [-1] * case.dim, "permeability": permeability}
    boundaries = {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}
    materials = {"all": {"source": case.source}}
    return aug_firedrake.load_problem({"grid": grid, "materials": materials, "boundaries": boundaries})


def refined(problem: aug_firedrake.Problem, uniform: int, graded: int, reach: float = 22) -> Mesh:
    """Each graded level bisects the cells within `reach` diameters of the origin."""
    mesh = problem.domain.mesh
    for level in range(uniform + graded):
        near = np.linalg.norm(mesh.corners.mean(axis=1), axis=1) < reach * mesh.diameters
        mesh = bisect(problem.domain, mesh, near | (level < uniform))[0]
    return mesh.bare()


def solve_once(case: Case, mesh: Mesh, solver: str) -> dict[str, Any]:
    problem = checkerboard(case)
    begin = time.perf_counter()
    spaces = FastSystem.spaces_on(problem, share(mesh, COMM), ELEMENTS[case.element], COMM)
    COMM.barrier()
    start = time.perf_counter()
    route = choose_route("solve", problem, Settings(method=case.method, solver=solver), ())
    solution = FastSystem(problem, spaces, METHODS[case.method]).solve(route.solvers)
    return {
        "seconds": time.perf_counter() - start,
        "mesh_seconds": start - begin,
        "dofs": solution.dofs,
        "iterations": solution.iterations,
        "iterative": solution.iterative,
        "estimator": estimate(problem, solution, COMM).estimator,
    }


def run(case: Case, steps: int, dofs: int, solver: str) -> dict[str, Any]:
    problem, start = checkerboard(case), time.perf_counter()
    options: dict[str, Any] = {"method": case.method, "element": case.element, "solver": solver, "bulk": BULK}
    summary = aug_firedrake.solve(problem, tol=0, max_steps=steps, max_dofs=dofs, guarantee=False, **options).summary
    seconds = time.perf_counter() - start
    return {key: summary[key] for key in ("dofs", "iterations", "estimator", "step")} | {"seconds": seconds}


def main(action: str, case: Case, path: str) -> None:
    problem = checkerboard(case)
    if action == "mesh":
        mesh = refined(problem, case.uniform, case.graded)
        np.savez(path, alpha=problem.alpha[mesh.region], **mesh.arrays())
        return
    run(case, 2, 10**6, "iterative")  # Loads the kernels.
    if case.adapt:
        result = run(case, *case.adapt, "auto")
    else:
        with np.load(path) as saved:
            result = solve_once(case, Mesh(**{name: saved[name] for name in saved if name != "alpha"}), "auto")
    result["gigabytes"] = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)
    if COMM.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1], CASES[sys.argv[2]], sys.argv[3])
