"""What a run compiles, and what it keeps in memory."""

import gc

import firedrake as fd
import pytest
from helpers import checkerboard

import aug_firedrake as af
from aug_firedrake.fem.backend import assembly


def test_no_kernel_is_compiled_after_the_first_step_or_for_new_data(monkeypatch):
    af.solve(af.kellogg_problem(0.5, "dirichlet"), method="aug", max_steps=0)
    monkeypatch.setattr(assembly, "compile_form", lambda *_: pytest.fail("a form was compiled"))
    assert af.solve(af.kellogg_problem(0.3, "mixed"), method="aug", max_steps=3).summary["step"] == 3


def test_old_meshes_are_freed():
    def meshes():
        gc.collect()
        return sum(type(item) is fd.mesh.MeshTopology for item in gc.get_objects())

    af.solve(af.kellogg_problem(0.5), solver="iterative", max_steps=1)
    before = meshes()
    result = af.solve(af.kellogg_problem(0.5), solver="iterative", max_steps=10)
    assert meshes() <= before
    assert result.summary["step"] == 10


def test_a_first_mesh_that_cannot_fit_is_refused(monkeypatch, tmp_path):
    problem = af.load_problem(checkerboard(2, cells=30))
    monkeypatch.setattr("os.sysconf", lambda name: 1000)  # a machine with 1 MB
    with pytest.raises(af.SolverError, match="lower-order element"):
        af.solve(problem, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
