"""Turns an Eclipse grid into a mesh, with the deck's permeability and with walls towards its inactive cells."""

from dataclasses import replace

import numpy as np

from ....errors import InputError, point_text
from ....mesh.build import build_domain
from ....mesh.domain import WALLS, Domain
from ....mesh.simplices import signed_volumes
from ....mesh.split import to_simplices
from ....readers.grids.contents import DECK
from ....readers.meshes.cells import ListedMesh
from ..materials import Entries
from ..permeability import tensors


def deck_domain(cells: ListedMesh) -> Domain:
    """Split a deck's cells into simplices, and return the domain.

    A cell is refused if its simplices do not add up to the volume of its trilinear map.
    """
    solids, faces = cells.blocks
    data = dict(solids.data)
    volume = data.pop("volume")
    centres = cells.points[solids.nodes].mean(axis=1)
    if "diagonal" in data:
        tensors(data["diagonal"], cells.points.shape[1], lambda first: f"at {point_text(centres[first])}")
    solids = solids._replace(data=data | {"cell": np.arange(len(volume))})
    raw = to_simplices(cells._replace(blocks=[solids, faces]))
    found = np.bincount(raw.cell_data.pop("cell")[:, 0], np.abs(signed_volumes(raw.points[raw.cells])), len(volume))
    if (wrong := np.abs(found - volume) > 1e-4 * (volume + np.median(volume))).any():
        raise InputError(
            f"{wrong.sum()} cell(s) are too twisted to be split, the first at {point_text(centres[wrong.argmax()])}"
        )
    domain = build_domain(raw)
    walls = next((group.members for group in domain.boundaries if group.name == WALLS), domain.walls)
    sides = {name: np.setdiff1d(patches, walls) for name, patches in domain.sides.items()}
    return replace(domain, walls=walls, sides={name: patches for name, patches in sides.items() if len(patches)})


def with_deck(entries: Entries, domain: Domain) -> Entries:
    """Return the materials' entries, with the deck's permeability filled in wherever an entry gives no other."""
    if DECK not in domain.cell_data:
        return entries
    rest: Entries = {"all": {}}
    return {key: {"permeability": {"cell_data": DECK}} | entry for key, entry in (rest | entries).items()}
