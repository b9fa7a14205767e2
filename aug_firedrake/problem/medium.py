"""The domain with its permeability: all that upscaling needs of a problem."""

from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import Array
from ..errors import InputError, blame
from ..mesh.domain import Domain
from .materials import Materials
from .sources import domain_of


class Medium(NamedTuple):
    domain: Domain
    permeability: Array  # A, by region
    materials: Materials
    box: bool  # whether the domain is a box by construction, less its holes


def read_medium(spec: dict[str, Any], folder: Path, name: str) -> Medium:
    domain, grid_permeability, box = domain_of(spec, folder)
    with blame("materials"):
        materials = Materials(spec.get("materials"), domain, name)
        if grid_permeability is None:
            return Medium(domain, materials.permeability(), materials, box)
        if any("permeability" in entry for entry in materials.entries.values()):
            raise InputError("a grid has its own permeability")
    return Medium(domain, grid_permeability, materials, box)
