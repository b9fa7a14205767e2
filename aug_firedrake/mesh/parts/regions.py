"""Changes to a domain that its permeability calls for: finer regions, and inactive cells."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array, number_rows
from ...errors import log
from ..build import build_domain
from ..domain import WALLS, Domain, Group, RawMesh
from ..pinches import unpinch
from ..simplices import local_facets


def subdivide(domain: Domain, varying: Array) -> Domain:
    """Return the domain in which each cell that is marked in `varying` is a region of its own."""
    mesh = domain.mesh
    own = np.where(varying, 1 + number_rows(mesh.cells)[1], 0)
    first, region = number_rows(np.stack([mesh.region, own], axis=1))
    parent = mesh.region[first]
    starts = np.searchsorted(parent, np.arange(len(domain.region_part) + 1))

    def children(regions: Array) -> Array:
        counts = starts[regions + 1] - starts[regions]
        return np.repeat(starts[regions + 1] - np.cumsum(counts), counts) + np.arange(counts.sum())

    return replace(
        domain,
        simplices=replace(mesh, region=region.astype(np.int32)),
        materials=[replace(group, members=children(group.members)) for group in domain.materials],
        region_part=domain.region_part[parent],
    )


def restrict(domain: Domain, active: Array) -> tuple[Domain, Array]:
    """Return the domain of the active cells, and for each of its regions one cell of the old mesh.

    The sides remain those of the whole domain's bounding box.
    """
    mesh, dim = domain.mesh, domain.dim
    if len(domain.walls):
        domain = replace(domain, boundaries=[group for group in domain.boundaries if group.name != WALLS])
    kept = np.flatnonzero(active)
    facets = np.sort(mesh.cells[kept][:, local_facets(dim)], axis=2).reshape(-1, dim)
    patch = mesh.patch[kept].ravel()
    number = number_rows(facets)[1]
    walls = (np.bincount(number)[number] == 1) & (patch < 0) | np.isin(patch, domain.walls)
    named = [*domain.boundaries, *(Group(name, None, patches) for name, patches in domain.sides.items())]
    raw = RawMesh(
        mesh.points,
        mesh.cells[kept],
        [Group(None, None, np.flatnonzero(np.isin(mesh.region[kept], group.members))) for group in domain.materials],
        [replace(group, members=facets[np.isin(patch, group.members)]) for group in named],
        cell_data={"cell": kept},
    )
    raw.boundaries.append(Group(WALLS, None, facets[walls]))
    built = build_domain(raw, mesh.region[kept])
    cell = np.empty(len(built.region_part), dtype=int)
    cell[built.mesh.region] = built.cell_data["cell"]
    *groups, wall = built.boundaries
    own, sides = groups[: len(domain.boundaries)], groups[len(domain.boundaries) :]
    if missing := [side.label for side in sides if not len(side.members)]:
        log.warning(f"no active cell touches {', '.join(missing)}")
    on_boundary = np.zeros(len(built.mesh.points), dtype=bool)
    at, side = built.mesh.patched
    on_boundary[built.mesh.cells[at[:, None], local_facets(dim)[side]]] = True
    return replace(
        built,
        simplices=unpinch(built.mesh, on_boundary),
        origin=domain.origin + built.origin,
        materials=[
            replace(old, members=new.members) for old, new in zip(domain.materials, built.materials, strict=True)
        ],
        boundaries=[*own, wall] if len(wall.members) else own,
        sides={side.label: side.members for side in sides if len(side.members)},
        interfaces=domain.interfaces,
        walls=wall.members,
        axes=domain.axes,
        cell_data={},
        inner_facets=[replace(group, members=group.members - built.origin) for group in domain.inner_facets],
    ), cell
