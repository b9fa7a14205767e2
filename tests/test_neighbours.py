"""Importing and running the package changes nothing for other code in the same process."""

import sys

from helpers import launch

SCRIPT = """
import gc, logging, os, signal, sys, warnings
import firedrake, matplotlib, numpy, pyop2
from firedrake.petsc import PETSc

PETSc.Options()["pressure_pc_gamg_threshold"] = 0.02
firedrake.UnitSquareMesh(1, 1)

def names():
    modules = [m for name, m in list(sys.modules.items()) if name.split(".")[0] in ("firedrake", "pyop2", "ufl")]
    owners = modules + [item for m in modules for item in vars(m).values() if isinstance(item, type)]
    return {(repr(o), key): id(item) for o in owners for key, item in vars(o).items() if callable(item)}

def state():
    root = logging.getLogger()
    return {
        "argv": list(sys.argv),
        "environment": dict(os.environ),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "logging": (root.level, list(root.handlers), logging.getLogger("firedrake").level),
        "petsc": PETSc.Options().getAll(),
        "firedrake": repr(firedrake.parameters),
        "pyop2": dict(pyop2.configuration),
        "numpy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[1].tolist()),
        "matplotlib": repr(matplotlib.rcParams),
        "process": (sys.excepthook, signal.getsignal(signal.SIGINT), os.getcwd(), sys.getrecursionlimit()),
    }

before, functions = state(), names()
dmcommon = firedrake.cython.dmcommon
original, patched = dict(vars(dmcommon)), set()

def watch(frame, event, argument):
    if event == "call" and frame.f_code.co_name == "create_section":
        patched.update(key for key, item in original.items() if getattr(dmcommon, key) is not item)

import aug_firedrake as af

geometry = [{"rectangle": {"min": [0, 0], "max": [1, 1]}}]
problem = {"geometry": geometry, "materials": {"all": {"permeability": 1, "source": "x"}}}
problem["boundaries"] = {"all": {"pressure": 0}}
af.solve(problem, max_steps=1, out=sys.argv[1], solver="iterative", petsc_options="-flux_ksp_max_it 9").pressure
sys.setprofile(watch)
af.solve(problem, max_steps=0)
sys.setprofile(None)
after, now = state(), names()
changed = [key for key in before if before[key] != after[key]]
print("changed:", changed + [key for key in functions if now.get(key) != functions[key]] + sorted(patched))
"""


def test_a_run_leaves_the_process_as_it_was(tmp_path):
    done = launch(sys.executable, "-c", SCRIPT, tmp_path)
    assert "changed: []" in done.stdout, done.stdout + done.stderr
