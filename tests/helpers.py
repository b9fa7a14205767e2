"""Problems and tools that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from mpi4py import MPI

import aug_firedrake as af
from aug_firedrake.adapt.route import choose_route
from aug_firedrake.fem.fast.system import FastSystem
from aug_firedrake.mesh.refinement.bisect import bisect
from aug_firedrake.problem.fields import scalar_field
from aug_firedrake.settings import ELEMENTS, METHODS, Settings

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests/data"
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "aug_firedrake"]
DROP = {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}  # as strict as Latin-1, and always installed
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
TENSOR = np.array([[3, 1, 0.5], [1, 2, -0.3], [0.5, -0.3, 1]])


def launch(*command, **options):
    """Run a program. Passing os.environ hides the variables that MPI has set in this process."""
    options = {"env": dict(os.environ), "capture_output": True, "text": True, "timeout": 900} | options
    return subprocess.run(list(map(str, command)), check=False, **options)


def mpiexec(ranks, *command, **options):
    """Run a program on several ranks. All output is in ``stdout``, since Open MPI 5 can move a line between streams."""
    merged = {"capture_output": False, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    launcher = ["mpiexec", "--oversubscribe", "--mca", "mpi_yield_when_idle", 1, "-n", ranks]
    return launch(*launcher, *command, **merged, **options)


def checkerboard(contrast, dim=2, cells=2, **rest):
    field = np.where(np.indices([cells] * dim).sum(axis=0) % 2, 1.0, contrast)
    grid = {"cells": [cells] * dim, "size": [2] * dim, "origin": [-1] * dim, "permeability": field}
    return {"grid": grid, "boundaries": DROP} | rest


def manufactured(dim, pressure, flux, divergence, **rest):
    """A problem on the unit box with a full tensor and mixed conditions, for any u and σ."""
    problem = af.load_problem(
        {"grid": {"cells": [1] * dim, "size": [1] * dim, "permeability": 1}, "exact": {"pressure": pressure}}
    )
    gradient = problem.exact_gradient.fields[0]
    sigma = [scalar_field(text, dim, "") for text in flux[:dim]]
    tensor = TENSOR[:dim, :dim]

    def force(x):
        return gradient(x) + np.stack([part(x) for part in sigma], axis=1) @ np.linalg.inv(tensor)

    return af.load_problem(
        {
            "grid": {"cells": [2] * dim, "size": [1] * dim, "permeability": tensor.tolist()},
            "materials": {"all": {"source": divergence, "body_force": force}},
            "boundaries": {"xmax": {"flux": flux[0]}, "ymin": {"flux": f"-({flux[1]})"}, "all": {"pressure": pressure}},
            "exact": {"pressure": pressure},
        }
        | rest
    )


def smooth(dim):
    if dim == 2:
        return manufactured(2, "sin(2*x + y)", ["exp(x*y)", "cos(x - y)"], "y*exp(x*y) + sin(x - y)")
    flux = ["exp(x*y)", "cos(x - y)", "x*sin(z)"]
    return manufactured(3, "sin(2*x + y)*exp(z)", flux, "y*exp(x*y) + sin(x - y) + x*cos(z)")


def uniformly_refined(problem, times):
    mesh = problem.domain.mesh
    for _ in range(times):
        mesh = bisect(problem.domain, mesh, np.ones(len(mesh.cells), dtype=bool))[0]
    return mesh


def system_on(problem, mesh, method, element, with_p=None):
    return FastSystem.on(problem, mesh, ELEMENTS[element], METHODS[method], MPI.COMM_SELF, with_p=with_p)


def solved(problem, mesh, method, element, with_p=None, **options):
    solvers = choose_route("solve", problem, Settings(method, **options), ()).solvers
    return system_on(problem, mesh, method, element, with_p).solve(solvers)


def column(history, key):
    return np.array([row[key] for row in history])


def rate(history, key="error", span=8):
    """The r in key ~ dofs^-r, over the last growth of the dofs by `span`."""
    dofs = column(history, "dofs")
    tail = dofs >= dofs[-1] / span
    assert tail.sum() >= 3
    return -np.polyfit(np.log(dofs[tail]), np.log(column(history, key)[tail]), 1)[0]


def untimed(history):
    return [{key: value for key, value in row.items() if not key.endswith("seconds")} for row in history]


BLOCKS = {"sand": {"permeability": 1}, 2: {"permeability": 3}}
ENDS = {"inlet": {"pressure": 1}, 2: {"pressure": 0}}


def series(mesh, materials=BLOCKS, boundaries=ENDS):
    summary = af.solve({"mesh": mesh, "materials": materials, "boundaries": boundaries}, element="rt0").summary
    assert summary["boundary_flux"]["xmax"] == pytest.approx(0.75, rel=1e-10)
    return summary


def leaves(node, path=()):
    if isinstance(node, dict):
        for key, value in node.items():
            yield from leaves(value, (*path, key))
    elif isinstance(node, float):
        yield path, node


def zoned(shape):
    """Three materials and some inactive cells, with every kind of datum."""
    random, dim = np.random.default_rng(2), len(shape)
    labels = random.choice(4, shape, p=[0.08, 0.4, 0.3, 0.22])
    materials = {
        0: {"permeability": 0},
        1: {"permeability": 1, "source": 0.3},
        2: {"permeability": [4, 0.5, 2][:dim], "body_force": [0.2, -1, 0.5][:dim]},
        3: {"permeability": 0.3, "rate": -2},
    }
    boundaries = {
        "xmin": {"pressure": 1000},
        "xmax": {"pressure": 1002, "leakance": 0.7},
        "ymin": {"flux": -0.4},
        "ymax": {"rate": -1},
    }
    spacing = [random.uniform(0.5, 1.5, count).tolist() for count in shape[::-1]]
    grid = {"spacing": spacing, "permeability": labels, "origin": [5e5, -3, 7][:dim]}
    return {"grid": grid, "materials": materials, "boundaries": boundaries}
