"""What a run compiles, and what it keeps in memory."""

import ctypes
import gc

import firedrake as fd
import numpy as np
import pytest
from helpers import EXAMPLES, checkerboard
from mpi4py import MPI
from petsc4py import PETSc

import aug_firedrake as af
from aug_firedrake.fem.fast import assembly
from aug_firedrake.fem.fast.meshes import tagged_mesh
from aug_firedrake.fem.interop.tagged import TaggedMesh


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


@pytest.mark.parametrize("example", ["river", "corner_3d"])
def test_the_tables_of_a_mesh_on_one_rank_are_those_that_firedrake_finds(example, tmp_path):
    domain = af.load_problem(EXAMPLES / f"{example}.yaml").domain
    ours = TaggedMesh(domain, domain.mesh, MPI.COMM_SELF, tagged_mesh).firedrake
    plex = ours.topology_dm.clone()
    petsc, handle = ctypes.CDLL(PETSc.__file__), ctypes.c_void_p(plex.handle)
    assert petsc.DMPlexCheckSymmetry(handle) == petsc.DMPlexCheckSkeleton(handle, 0) == 0
    assert petsc.DMPlexCheckFaces(handle, 0) == 0
    theirs = fd.mesh.MeshTopology(plex, "theirs", False, {}, perm_is=ours._dm_renumbering, comm=MPI.COMM_SELF)
    assert set(vars(theirs)) <= set(vars(ours.topology))
    for table in ("cell_closure", "entity_orientations", "_facet_ordering", "_entity_classes"):
        assert np.array_equal(getattr(ours, table), getattr(theirs, table))
    for label in ("exterior_facets", "interior_facets", "Face Sets"):
        for value in plex.getLabelIdIS(label).indices:
            assert np.array_equal(*(mesh.topology_dm.getStratumIS(label, value).indices for mesh in (ours, theirs)))

    # What users do with a mesh of their own works too.
    x = fd.Function(fd.FunctionSpace(ours, "CG", 3), name="x").interpolate(fd.SpatialCoordinate(ours)[0] ** 3)
    with fd.CheckpointFile(str(tmp_path / "saved.h5"), "w", comm=MPI.COMM_SELF) as file:
        file.save_function(x)
    with fd.CheckpointFile(str(tmp_path / "saved.h5"), "r", comm=MPI.COMM_SELF) as file:
        loaded = file.load_function(mesh := file.load_mesh(), "x")
    assert fd.errornorm(fd.SpatialCoordinate(mesh)[0] ** 3, loaded) < 1e-12 * fd.norm(x)
    finer = fd.MeshHierarchy(ours, 1)[-1]
    assert fd.assemble(1 * fd.ds(finer)) == pytest.approx(fd.assemble(1 * fd.ds(ours)))
