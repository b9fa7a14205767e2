"""Firedrake's topology on a DMPlex whose points keep their order, without the work of its constructor."""

from collections import defaultdict
from types import SimpleNamespace
from typing import Any

import firedrake as fd
import numpy as np
from firedrake import mesh as firedrake_mesh
from firedrake import utils
from firedrake.petsc import PETSc

from ...common.arrays import Array
from ...common.parallel import Comm
from ..interop.labels import set_label

AS_IT_IS = {"partition": False, "partitioner_type": None, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}
NAME = f"{firedrake_mesh.DEFAULT_MESH_NAME}_topology"
_CLASSES = ("pyop2_core", "pyop2_owned", "pyop2_ghost")


def classify_points(plex: Any) -> Any:
    """Label the points as PyOP2 needs, and return their order: as they are, with the ghosts last."""
    ghost = np.zeros(plex.getChart()[1], dtype=bool)
    if plex.comm.size > 1:
        ghost[plex.getPointSF().getGraph()[1]] = True
    own, others = (np.flatnonzero(mask).astype(PETSc.IntType) for mask in (~ghost, ghost))
    members = {"pyop2_core" if plex.comm.size == 1 else "pyop2_owned": own, "pyop2_ghost": others}
    for name in _CLASSES:
        set_label(plex, name, {1: members[name]} if len(members.get(name, ())) else {})
    return PETSc.IS().createGeneral(np.concatenate([own, others]), comm=plex.comm)


def _entity_classes(plex: Any) -> Array:
    """Return, for each dimension, the running totals of core, owned and ghost points."""
    strata = np.array([plex.getDepthStratum(depth) for depth in range(plex.getDimension() + 1)])
    counts = np.zeros((len(strata), len(_CLASSES)), dtype=int)
    for column, name in enumerate(_CLASSES):
        if plex.getStratumSize(name, 1):
            counts[:, column] = np.diff(np.searchsorted(plex.getStratumIS(name, 1).indices, strata))[:, 0]
    return counts.cumsum(axis=1)


def bare_topology(plex: Any, order: Any, comm: Comm) -> Any:
    """Return a topology as Firedrake's constructor sets it up, but without the facets' labels and numbers."""
    utils._init()
    plex.setName(NAME)
    new = object.__new__(firedrake_mesh.MeshTopology)  # Firedrake refuses a subclass.
    new.topology_dm, new.name, new.user_comm = plex, NAME, comm
    new.sfBC = new.sfBC_orig = new.sfXB = new.submesh_parent = new._parallel_compatible = None
    new._distribution_parameters, new._grown_halos = dict(AS_IT_IS), False
    new._distribution_name = firedrake_mesh._generate_default_mesh_topology_distribution_name(comm.size, AS_IT_IS)
    new._permutation_name = firedrake_mesh._generate_default_mesh_topology_permutation_name(False)
    new._dm_renumbering, new._did_reordering = order, False
    new._entity_classes = _entity_classes(plex)
    vertices, *_, cells = np.eye(plex.getDimension() + 1, dtype=PETSc.IntType)
    # The two numberings of the topology also serve the spaces DG0 and CG1.
    sections = {(tuple(dofs.tolist()), False, None): new.create_section(dofs) for dofs in (cells, vertices)}
    new._cell_numbering, new._vertex_numbering = (section for section, _ in sections.values())
    new._shared_data_cache, new._subsets = defaultdict(dict, get_global_numbering=sections), {}
    return new


def without_facets(topology: Any) -> Any:
    """Return the mesh of a bare topology. It supports only Firedrake's integrals over cells."""
    topology.interior_facets = topology.exterior_facets = SimpleNamespace(set=None)
    return firedrake_mesh.make_mesh_from_mesh_topology(topology, "mesh")
