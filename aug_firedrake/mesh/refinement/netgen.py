"""Netgen's own adaptive refinement, as its ``Mesh.Refine(adaptive=True)`` does it.

Netgen bisects a marked triangle twice and a marked tetrahedron three times. Its mesh is made anew from ours at each
step, so it starts from the longest edges each time, and a checkpoint needs none of Netgen's state. One rank does the
work.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm, offset, on_first_rank
from ...errors import SolverError
from ...readers.meshes.netgen import import_netgen
from ...readers.quiet import quiet
from ..domain import Domain
from ..simplices import Mesh, barycentric, local_facets, signed_volumes
from .balance import join
from .snap import snap


def refine_with_netgen(domain: Domain, mesh: Mesh, marked: Array, comm: Comm = MPI.COMM_SELF) -> tuple[Mesh, Array]:
    """Return this rank's piece of the new mesh, and each cell's parent. Children take their parent's place."""
    import_netgen("meshing", "--refinement netgen", "use --refinement bisection")
    gathered = comm.gather((mesh.bare(), marked))

    def refine_whole() -> list[tuple[Mesh, Array, int]]:
        pieces, marks = zip(*gathered or (), strict=True)
        whole = join(list(pieces))
        fine, parent = _refine(whole, np.concatenate(marks))
        _check(domain, whole, fine)
        ends = np.searchsorted(parent, np.cumsum([0, *map(len, marks)]))
        cuts = [slice(start, end) for start, end in pairwise(ends)]
        return [(fine.select(cut), parent[cut], len(whole.points)) for cut in cuts]

    fine, parent, old_vertices = on_first_rank(comm, refine_whole)[comm.rank]
    if domain.surfaces:
        fine = snap(domain, fine, int((fine.ids >= old_vertices).sum()), comm)
    return fine, parent - offset(comm, len(mesh.cells))


def _refine(mesh: Mesh, marked: Array) -> tuple[Mesh, Array]:
    # Netgen breaks ties by the numbering, so each cell's vertices come in one order, however many ranks there are.
    cells = np.sort(mesh.cells, axis=1)
    inverted = signed_volumes(mesh.points[cells]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    try:
        with quiet():
            points, cells, parent = _netgen(mesh.points, cells, marked)
    except MemoryError:
        raise
    except Exception as error:
        raise SolverError(f"Netgen could not refine the mesh: {error}. Use --refinement bisection") from None
    order = np.argsort(parent, kind="stable")
    cells, parent = cells[order], parent[order]
    patch = _inherited_patches(mesh, points[cells], parent)
    return Mesh(points, cells, mesh.region[parent], patch, np.arange(len(points))), parent


def _netgen(points: Array, cells: Array, marked: Array) -> tuple[Array, Array, Array]:
    """Return the new points, which begin with the old ones, the new cells, and the old cell that each lies in."""
    from netgen import meshing

    dim = points.shape[1]
    mesh: Any = meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, [(0, 0), (0, 3 - dim)]))
    if dim == 2:
        mesh.Add(meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    mesh.AddElements(dim=dim, index=1, data=np.ascontiguousarray(cells, dtype=np.int32), base=0)
    elements = mesh.Elements2D if dim == 2 else mesh.Elements3D
    elements().NumPy()["refine"] = marked
    mesh.Refine(adaptive=True)

    # Of two halves, one keeps the cell's number, and the other names it as its parent.
    split_from = (mesh.parentsurfaceelements if dim == 2 else mesh.parentelements).NumPy().view(np.int32)
    parent = np.append(np.arange(len(cells)), split_from[len(cells) :])
    while not np.array_equal(parent[parent], parent):
        parent = parent[parent]
    return np.array(mesh.Coordinates()), elements().NumPy()["nodes"][:, : dim + 1].astype(np.int32) - 1, parent


def _inherited_patches(mesh: Mesh, corners: Array, parent: Array) -> Array:
    """Return the patches of the children's facets.

    A child's facet lies in its parent's facet i if the parent's barycentric coordinate i is 0 at its centre.
    """
    patch = np.full(corners.shape[:2], -1, dtype=mesh.patch.dtype)
    near = np.flatnonzero((mesh.patch[parent] >= 0).any(axis=1))
    centres = barycentric(mesh.corners[parent[near]], corners[near])[:, local_facets(mesh.dim)].mean(axis=2)
    inherited = np.take_along_axis(mesh.patch[parent[near]], centres.argmin(axis=2), axis=1)
    # For a facet inside the parent, every coordinate is at least 1/d halved a few times.
    patch[near] = np.where(centres.min(axis=2) < 0.015, inherited, -1)
    return patch


def _check(domain: Domain, mesh: Mesh, fine: Mesh) -> None:
    def volumes(each: Mesh) -> Array:
        return np.bincount(each.region, each.volumes, len(domain.region_part))

    def areas(each: Mesh) -> Array:
        return np.bincount(each.patch[each.patched], each.facet_areas(*each.patched), len(domain.exterior))

    facet = number_rows(np.sort(fine.cells[:, local_facets(fine.dim)], axis=2).reshape(-1, fine.dim))[1]
    neighbours = np.where(np.append(domain.exterior, False)[fine.patch.ravel()], 1, 2)
    faults = {
        "moved the old vertices": not np.array_equal(fine.points[: len(mesh.points)], mesh.points),
        "changed the volume of a material": not np.allclose(volumes(fine), volumes(mesh), rtol=1e-6, atol=0),
        "changed the area of a boundary": not np.allclose(areas(fine), areas(mesh), rtol=1e-6, atol=0),
        "left hanging vertices": not np.array_equal(np.bincount(facet)[facet], neighbours),
        "made a flat cell": not fine.volumes.all(),
    }
    if found := [fault for fault, happened in faults.items() if happened]:
        raise SolverError(f"Netgen's refinement {' and '.join(found)}. Use --refinement bisection")
