"""Reads the domain and its permeability, which is all that upscaling needs of a problem."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log, unknown
from ...mesh.domain import Domain, Group
from ...mesh.parts.ranges import cut_for, with_part
from ...mesh.parts.regions import restrict, subdivide
from ...mesh.structured import grid_domain
from ..formulas.definite import ProvedRanges, survey
from ..formulas.tensor import MatrixRange, TensorField
from ..permeability import VaryingPermeability
from .boundaries import read_parts
from .grids.deck import with_deck
from .grids.grid import FileOrder, StatedGrid, read_grid
from .materials import BY_CELL, Entries, Materials, cell_array, names, owners, read_entries
from .permeability import PermeabilitySites, as_tensors, check_zeros, evaluate, is_function, tensor_field, varies
from .sources import domain_of, source_key

_KEY = "permeability"
_DATA = ("source", "rate", "body_force", "leakance")


class StatedMedium(NamedTuple):
    domain: Domain
    permeability: Array  # A, by region
    materials: Materials
    box: bool  # whether the domain is a box by construction, apart from its holes
    varying: VaryingPermeability | None
    # The error to raise for a formula that is valid at the cells' centres, but not everywhere.
    refusal: InputError | None = None
    layout: FileOrder | None = None  # the order of the cells in a grid's file


def read_medium(spec: dict[str, Any], folder: Path, name: str, boundaries: Any = None) -> StatedMedium:
    """Return the medium. Its domain also gets the parts of sides that the entries under `boundaries` name."""
    with blame("materials"):
        entries = read_entries(spec.get("materials"))
    source, box = read_source(spec, folder, entries)
    if isinstance(source, Domain) and source.recipe:
        with blame("boundaries"):
            source = cut_for(source, read_parts(boundaries, source))
    domain, permeability = with_permeability(source, entries)
    with blame("boundaries"):
        for part in read_parts(boundaries, domain):
            with blame(part.name):
                domain = with_part(domain, part)
    with blame("materials"):
        materials = Materials(entries, domain, name)
    if isinstance(source, StatedGrid):
        return StatedMedium(domain, permeability, materials, box, None, layout=source.layout)
    try:
        with blame("materials"):
            _check_inactive(source, entries, len(domain.mesh.cells))
            return StatedMedium(domain, permeability, materials, box, _varying(materials))
    except InputError as refusal:
        return StatedMedium(domain, permeability, materials, box, None, refusal)


def _varying(materials: Materials) -> VaryingPermeability | None:
    """Return where and how the permeability varies within cells, or None if it does so nowhere.

    Each region of a material with a formula is a single cell. A cell in which the formula is constant is left out,
    because the table by region serves for it.
    """
    domain, mesh = materials.domain, materials.domain.mesh
    count, dim = len(materials.owner), domain.dim
    functions = [(n, key) for n, (key, entry) in enumerate(materials.entries.items()) if is_function(entry.get(_KEY))]
    if not functions:
        return None
    fields: list[TensorField] = []
    index = np.full(count, -1)
    whole = ProvedRanges(np.ones(count, dtype=bool), *(MatrixRange(*np.zeros((2, count, dim, dim))) for _ in range(2)))
    for number, key in functions:
        cells = np.flatnonzero(materials.owner[mesh.region] == number)
        if not len(cells):
            continue
        with blame(f"{key}: {_KEY}"):
            field = tensor_field(materials.entries[key][_KEY], _sites(domain), f"{key}: {_KEY}")
            found = survey(field, mesh.corners[cells] + domain.origin)
        regions = mesh.region[cells]
        for target, part in zip((*whole.own, *whole.inverse), (*found.own, *found.inverse), strict=True):
            target[regions] = part
        if not found.constant.all():
            index[regions[~found.constant]] = len(fields)
            fields.append(field)
    return VaryingPermeability(fields, index, whole) if fields else None


def _check_inactive(whole: Domain, entries: Entries, active: int) -> None:
    """Refuse a formula that is 0 at a cell's centre, which makes the cell inactive, but is not 0 in the whole cell."""
    mesh = whole.mesh
    if active == len(mesh.cells):
        return
    owner, sites = owners(entries, whole.materials, len(whole.region_part))[mesh.region], _sites(whole)
    for number, (key, entry) in enumerate(entries.items()):
        if is_function(entry.get(_KEY)):
            with blame(f"{key}: {_KEY}"):
                check_zeros(entry[_KEY], sites, mesh.corners[owner == number] + whole.origin)


def _sites(domain: Domain) -> PermeabilitySites:
    """Return the sites at which to evaluate the permeability: one cell of each region."""
    mesh = domain.mesh
    cell = np.empty(len(domain.region_part), dtype=int)
    cell[mesh.region] = np.arange(len(mesh.cells))
    return PermeabilitySites(
        domain.dim,
        len(cell),
        lambda: mesh.points[mesh.cells[cell]].mean(axis=1) + domain.origin,
        {name: rows[cell] for name, rows in domain.cell_data.items()},
        domain.axes,
        one_value=False,
    )


def read_source(spec: dict[str, Any], folder: Path, entries: Entries) -> tuple[StatedGrid | Domain, bool]:
    """Return all cells, including those that will prove inactive, and whether they fill a box by construction."""
    if source_key(spec) != "grid":
        return domain_of(spec, folder)
    with blame("grid"):
        source = read_grid(spec["grid"], folder, entries)
    return source, isinstance(source, StatedGrid)


def with_permeability(source: StatedGrid | Domain, entries: Entries) -> tuple[Domain, Array]:
    """Return the domain of the active cells, and the tensor A in each of its regions."""
    if isinstance(source, StatedGrid):
        return _on_grid(source, entries)
    with blame("materials"):
        return _on_mesh(source, with_deck(entries, source))


def _on_grid(cells: StatedGrid, entries: Entries) -> tuple[Domain, Array]:
    permeability = cells.permeability
    with blame("materials"):
        if permeability is None:
            permeability = _assign(entries, cells.materials, cells.sites, cells.active)
        elif any("permeability" in entry for entry in entries.values()):
            raise InputError("a grid has its own permeability")
    with blame("grid"):
        active = _active(permeability)
        kept = as_tensors(permeability if active.all() else permeability[active], len(cells.lines))
        return grid_domain(cells.lines, active, cells.materials), kept


def _on_mesh(domain: Domain, entries: Entries) -> tuple[Domain, Array]:
    arrays, sources, varying = {}, [], []
    for number, (material, entry) in enumerate(entries.items()):
        named = {key: name for key in BY_CELL if (name := cell_array(entry, key))}
        for key, name in named.items():
            if name not in domain.cell_data:
                with blame(f"{material}: {key}"):
                    raise unknown("cell array", name, domain.cell_data)
            arrays[name] = domain.cell_data[name]
            sources += [arrays[name]] * (key == "source")
        if named or varies(entry.get("permeability")):
            varying.append(number)
    if varying:
        owner = owners(entries, domain.materials, len(domain.region_part))
        domain = subdivide(domain, np.isin(owner, varying)[domain.mesh.region])
    mesh, sites = domain.mesh, _sites(domain)
    permeability = _assign(entries, domain.materials, sites, np.ones(sites.size, dtype=bool))
    active = _active(permeability)
    if active.all():
        return replace(domain, cell_data=arrays), permeability
    if domain.recipe:
        raise InputError("a geometry needs a positive permeability: cut out what is impermeable with 'hole: true'")
    domain, cell = restrict(domain, active[mesh.region])
    if any(np.nan_to_num(rows[~active[mesh.region]]).any() for rows in sources):
        log.warning("some inactive cells have a source, which is left out")
    arrays = {name: rows[cell[domain.mesh.region]] for name, rows in arrays.items()}
    return replace(domain, cell_data=arrays), permeability[mesh.region[cell]]


def _assign(entries: Entries, groups: list[Group], sites: PermeabilitySites, wanted: Array) -> Array:
    """Return the tensor that its material gives to each `wanted` site, and 0 at the other sites."""
    owner = owners(entries, groups, sites.size)
    permeability = np.zeros((sites.size, sites.dim, sites.dim))
    for number, (key, entry) in enumerate(entries.items()):
        if "permeability" not in entry:
            raise InputError(f"{key}: this material has no permeability")
        rows = np.flatnonzero(wanted & (owner == number))
        with blame(f"{key}: permeability"):
            permeability[rows] = tensors = evaluate(entry["permeability"], sites, rows)
        if not len(rows) and key != "all":
            log.warning(f"the material '{key}' has no cells, so its entry has no effect")
        elif not len(rows) and (data := [name for name in _DATA if name in entry]):
            log.warning(f"the other materials leave no cells to 'all', so its {' and '.join(data)} has no effect")
        if len(rows) and not tensors.any() and {"source", "rate"} & set(entry):
            raise InputError(f"{key}: this material is inactive, and can have no source")
        if len(rows) and not tensors.any() and "leakance" in entry:
            raise InputError(f"{key}: this material is inactive, and can have no leakance")
    if (lacking := wanted & (owner < 0)).any():
        raise InputError(f"no permeability for {names(groups, lacking)}: add an entry, or one for 'all'")
    return permeability


def _active(permeability: Array) -> Array:
    active = permeability.reshape(len(permeability), -1)[:, 0] > 0
    if not active.any():
        raise InputError("every cell is inactive: the permeability must be positive somewhere")
    return active
