"""Says when a side of the bounding box, such as ``xmax``, is not the boundary that a user will take it for.

A side holds only the facets in the plane where the domain reaches farthest. So a fracture that sticks out by a hair
becomes all of that side, and a condition that was meant for the rock acts on the fracture's tip alone.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...errors import log
from ..domain import AXES, Domain
from ..simplices import area_vectors

_SMALL = 1 / 3  # A side is small below this share of the outline that faces the same way.
_NEAR = 0.05  # Outline lies just behind a side within this share of the domain's length along the axis.
# The least cosines between a facet's normal and the axis.
_FACING, _NEARLY_PARALLEL, _PARALLEL = 0.75, 0.99, 1 - 1e-9


def percent(share: float) -> str:
    """Write a share with enough digits to tell it from 0% and from 100%."""
    margin = min(share, 1 - share)
    digits = int(np.ceil(-np.log10(100 * margin) - 1e-6)) if 1e-12 < margin < 0.01 else 0
    return f"{share:.{digits}%}"


def report_sides(domain: Domain, listed: Mapping[str, Array]) -> None:
    """Give a notice for each doubtful side. `listed` has the patches of each entry under ``boundaries``.

    A side with a condition is doubtful if it is a small part of the outline that faces its way, or if it leaves out
    some outline that lies just behind its plane. Any other side only has its flux reported. It is doubtful if it is
    small or missing although most of that outline is parallel to it.
    """
    if domain.grid:
        return
    own_names = {group.name for group in domain.boundaries}
    with_condition = {domain.side_called(key) for key in listed if key not in own_names}
    patch, centres, outward = _outline(domain)
    entries = [patches for key, patches in listed.items() if key != "all"]
    has_own_entry = np.isin(patch, np.concatenate([np.empty(0), *entries]))
    for axis, end in product(range(domain.dim), range(2)):
        name = AXES[axis] + ("min", "max")[end]
        shadow = outward[:, axis] * (2 * end - 1)  # each facet's area as seen along the axis, negative from behind
        cosine = shadow / np.linalg.norm(outward, axis=1)
        on_side = np.isin(patch, domain.sides.get(name, []))
        size, section = shadow[on_side].sum(), np.delete(domain.extent, axis).prod()
        if size > (1 - 1e-6) * section or (name in own_names and name not in with_condition):
            continue
        left_out = ~on_side & ~has_own_entry
        if name in with_condition:
            outline = min(size + shadow[left_out & (cosine > _FACING)].sum(), section)
            depth = np.abs(centres[:, axis] - domain.bounding_box[end, axis])
            near = left_out & (depth < _NEAR * domain.extent[axis]) & (domain.patch_surface[patch] < 0)
            # The two walls of a hole near the side face opposite ways, and cancel.
            just_behind = shadow[near & (np.abs(cosine) > _NEARLY_PARALLEL)].sum()
            doubtful = size < _SMALL * outline or just_behind > 1e-6 * section
        else:
            outline = min(size + shadow[left_out & (cosine > _PARALLEL)].sum(), section)
            doubtful = size < _SMALL * outline and outline > section / 2
        if doubtful and size:
            level = domain.bounding_box[end, axis] + domain.origin[axis]
            log.warning(
                f"the side {name} is only {percent(size / outline)} of the outline that faces that way: it holds just "
                f"the facets at {AXES[axis]} = {level:.10g}, where the domain reaches farthest. {domain.side_advice}"
            )
        elif doubtful:
            log.warning(domain.missing_side(name))


def _outline(domain: Domain) -> tuple[Array, Array, Array]:
    """Return the patch, the centre and the outward area vector of each facet on the boundary, but for the walls."""
    mesh = domain.mesh
    cell, side = (index[domain.outer[mesh.patch[mesh.patched]]] for index in mesh.patched)
    corners = mesh.facet_corners(cell, side)
    centres, normals = corners.mean(axis=1), area_vectors(corners)
    sign = np.sign(((centres - mesh.points[mesh.cells[cell, side]]) * normals).sum(axis=1, keepdims=True))
    return mesh.patch[cell, side], centres, sign * normals
