"""Finer patches, for boundary data that differ within one named boundary."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array, number_rows
from ..domain import Domain


def split_patches(domain: Domain, kind: Array) -> tuple[Domain, Array]:
    """Split the patches so that the facets ``mesh.patched`` of one patch have the same `kind`.

    Return the new domain, and the old patch of each new patch. A grid's own faces keep the old patches, so a
    problem with split patches is solved on simplices.
    """
    mesh, (cell, side) = domain.mesh, domain.mesh.patched
    first, number = number_rows(np.stack([mesh.patch[cell, side], kind], axis=1))
    parent, patch = mesh.patch[cell, side][first], mesh.patch.copy()
    patch[cell, side] = number

    def children(patches: Array) -> Array:
        return np.flatnonzero(np.isin(parent, patches))

    return replace(
        domain,
        simplices=replace(mesh, patch=patch),
        boundaries=[replace(group, members=children(group.members)) for group in domain.boundaries],
        sides={name: children(patches) for name, patches in domain.sides.items()},
        exterior=domain.exterior[parent],
        patch_surface=domain.patch_surface[parent],
        patch_part=domain.patch_part[parent],
        walls=children(domain.walls),
    ), parent
