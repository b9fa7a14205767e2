"""Meshes bodies of about unit size with Netgen, whose tolerances are absolute."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from ...readers.meshes.netgen import from_netgen, import_netgen
from ...readers.quiet import quiet
from ..domain import RawMesh
from ..split import to_simplices
from .bodies import Ball, Box, Flat, Solid
from .effort import MANY_SHAPES, sparing
from .gaps import gap_sizes
from .outlines import SEGMENTS

_APART = 1e-5  # a distance far above OpenCascade's tolerance


def mesh_solids(
    bodies: list[Solid], holes: list[bool], size: float, cuts: Sequence[int], clip: bool
) -> tuple[RawMesh, Array]:
    """Mesh bodies, each of which replaces whatever lay in its place. Return the mesh, and the body of each cell.

    The mesh also follows the covered sides of the bodies in `cuts`. With `clip`, it ends at the first body's outline.
    """
    dim = len(bodies[0].bounds[0])
    with _netgen() as occ:
        pieces = _visible_pieces(occ, bodies, holes, clip)
        if not pieces:
            raise InputError("the holes leave nothing of the domain")
        parts = list(pieces.items())
        for cut in cuts:
            knife = bodies[cut].solid(occ)
            parts = [(n, half) for n, p in parts for half in ([p * knife, p - knife] if n > cut else [p])]
            parts = [(number, part) for number, part in parts if len(part.faces)]
        for number, part in parts:
            (part.faces if dim == 2 else part.solids).name = str(number)
        whole = occ.Glue([part for _, part in parts]) if len(parts) > 1 else parts[0][1]
        return _mesh(occ, whole, gap_sizes(bodies), set(pieces), size)


def _visible_pieces(occ: Any, bodies: list[Solid], holes: list[bool], clip: bool) -> dict[int, Any]:
    """Return what the later bodies leave of each solid body, by its number."""
    solids, bounds = [body.solid(occ) for body in bodies], np.array([body.bounds for body in bodies])
    # The time of a cut grows with the complexity of the piece. So bodies that lie apart from each other get the same
    # colour, and all bodies of a colour are cut out at once.
    colour = np.zeros(len(bodies), dtype=int)
    for number, (low, high) in enumerate(bounds):
        near = ((low - _APART < bounds[:number, 1]) & (bounds[:number, 0] < high + _APART)).all(axis=1)
        colour[number] = np.bincount(colour[:number][near], minlength=number + 1).argmin()
    pieces = {}
    for number in np.flatnonzero(np.logical_not(holes)).tolist():
        piece, (low, high) = solids[number], bounds[number]
        if clip and number and not (isinstance(bodies[0], Box) and bodies[0].contains(bounds[number]).all()):
            piece = piece * solids[0]
        overlapping = np.flatnonzero(((low < bounds[:, 1]) & (bounds[:, 0] < high)).all(axis=1))
        later = overlapping[overlapping > number]
        if len(later) <= MANY_SHAPES or not sparing():
            knives = [solids[k] for k in later]
        else:
            knives = [occ.Compound([solids[k] for k in later[colour[later] == c]]) for c in np.unique(colour[later])]
        for knife in knives:
            piece = piece - knife if len(piece.faces) else piece
        if len(piece.faces):
            pieces[number] = piece
    return pieces


def mesh_overlay(bodies: list[Flat], size: float) -> tuple[RawMesh, Array]:
    """Return a 2D mesh that follows every outline, with about `SEGMENTS` edges to a circle, and each cell's face."""
    frame = Box(np.full(2, -0.25), np.full(2, 1.25))  # A hole may reach far beyond the domain.
    with _netgen() as occ:
        faces = [b.solid(occ) if frame.contains(b.bounds).all() else b.solid(occ) * frame.solid(occ) for b in bodies]
        faces = [face for face in faces if len(face.faces)]
        whole = occ.Glue(faces) if len(faces) > 1 else faces[0]
        for number, face in enumerate(whole.faces):
            face.name = str(number)
        turns = np.exp(2j * np.pi * np.arange(SEGMENTS) / SEGMENTS)
        circles = [(b.centre @ [1, 1j] + b.radius * turns, b.radius) for b in bodies if isinstance(b, Ball)]
        sizes = [np.column_stack([z.real, z.imag, np.full(SEGMENTS, 2 * np.pi * r / SEGMENTS)]) for z, r in circles]
        return _mesh(occ, whole, np.concatenate([gap_sizes(bodies), *sizes]), set(range(len(whole.faces))), size)


@contextmanager
def _netgen() -> Iterator[Any]:
    """Yield Netgen's module `occ`, and turn Netgen's errors into an `InputError`.

    If Netgen is missing, the message names only spheres and slanted cylinders. For all other shapes the triangulation
    takes over after this error, so the user never sees it.
    """
    feature = "a geometry with spheres, or with cylinders that are not vertical,"
    occ = import_netgen("occ", feature, "mesh the shapes with another program, such as Gmsh, and give that as 'mesh'")
    try:
        with quiet():
            yield occ
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Netgen cannot mesh these shapes: {error}") from None


def _mesh(occ: Any, whole: Any, sizes: Array, names: set[int], largest: float) -> tuple[RawMesh, Array]:
    """Return Netgen's mesh of `whole`, and each cell's piece. `sizes` has rows of a point and the largest
    size there.
    """
    from netgen.meshing import MeshingParameters, NgException

    dim = sizes.shape[1] - 1
    # Where shapes touch, Netgen may fail with the small sizes and succeed without them.
    for advice in [sizes, sizes[:0]] if len(sizes) else [sizes]:
        parameters = MeshingParameters(maxh=largest)
        for *point, size in advice.tolist():
            parameters.RestrictH(*point, *[0.0] * (3 - dim), size)
        try:
            raw = to_simplices(from_netgen(occ.OCCGeometry(whole, dim=dim).GenerateMesh(parameters)))
        except (NgException, InputError):
            continue
        if raw.cells.shape[1] == dim + 1 and {group.label for group in raw.materials} == set(map(str, names)):
            piece = np.empty(len(raw.cells), dtype=int)
            for group in raw.materials:
                piece[group.members] = int(group.label)
            return RawMesh(raw.points[:, :dim], raw.cells), piece
    raise InputError(
        "Netgen cannot mesh these shapes: avoid tangent shapes, or lower max_h. Beside spheres and cylinders that "
        "are not vertical, the limit for a box's thickness is about 1e-4 of the domain's size"
    )
