"""The command `inspect`: says what was read from a mesh, a grid's file or a problem file."""

import math
import os
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, blame, log, point_text, recording
from ..mesh.domain import AXES, Domain, Group
from ..mesh.structured import grid_domain
from ..problem.catalogue.entries import locate
from ..problem.file import values
from ..problem.file.materials import read_entries
from ..problem.file.medium import read_source, with_permeability
from ..problem.file.parameters import with_parameters
from ..readers.grids.contents import DECK
from ..readers.grids.grid_file import SUFFIXES
from ..readers.yaml_file import read_yaml
from .starter import starter_text

MAX_LISTED = 60
_MEASURES = ("length", "area", "volume")


class _Contents(NamedTuple):
    domain: Domain
    permeability: Array | None
    arrays: dict[str, Array]
    parameters: dict[str, float | str] | None = None


def inspect(
    path: Path, starter: Path | None = None, picture: Path | None = None, parameters: dict[str, str] | None = None
) -> str:
    """Return the text to print. A problem file to start from is written to `starter`, and a drawing to `picture`."""
    with blame(path):
        file = locate(path)
    is_problem = file.suffix.lower() in (".yaml", ".yml")
    if parameters and not is_problem:
        raise InputError(f"{path}: --set needs a problem file")
    if is_problem and starter:
        raise InputError(f"{path}: --write needs a mesh or a grid's file, and this is a problem file already")
    if picture and picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{picture}: --draw writes .png, .pdf or .svg")
    is_grid = path.suffix.lower() in SUFFIXES or path.is_dir()
    with recording():
        if is_problem:
            with blame(path):
                spec, record = with_parameters(values.mapping(read_yaml(file)), parameters, file.parent)
                contents = _read(spec, file.parent)._replace(parameters=record)
        else:
            contents = _read({"grid": {"permeability": path}} if is_grid else {"mesh": path}, Path())
    listing = _listing(contents)
    try:
        if starter:
            name = os.path.relpath(path.resolve(), starter.resolve().parent)
            with starter.open("x", encoding="utf-8") as out:
                out.write(starter_text(contents.domain, name, contents.permeability is None))
        if picture:
            from ..output.plots.preview import draw

            draw(picture, contents.domain, contents.permeability, path.name)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write the file: {error.strerror}") from None
    written = ", ".join(str(file) for file in (starter, picture) if file)
    return "\n".join(listing + [f"\nwrote {written}"] * bool(written))


def _read(spec: dict[str, Any], folder: Path) -> _Contents:
    """Read a problem file. If `materials` has a fault, the names that help to mend it are still listed."""
    with blame("materials"):
        entries = read_entries(spec.get("materials"))
    source, _ = read_source(spec, folder, entries)
    arrays = source.cell_data if isinstance(source, Domain) else {}
    if entries or DECK in arrays or (not isinstance(source, Domain) and source.permeability is not None):
        try:
            return _Contents(*with_permeability(source, entries), arrays)
        except InputError as error:
            if not str(error).startswith("materials: "):
                raise
            log.warning(f"the permeability is left out: {error}")
    domain = source if isinstance(source, Domain) else grid_domain(source.lines, source.active, source.materials)
    return _Contents(domain, None, arrays)


def _listing(contents: _Contents) -> list[str]:
    domain, permeability, arrays, parameters = contents
    sections = {
        "parameters": [
            f"{name:30} {value if isinstance(value, str) else f'{value:.12g}'}"
            for name, value in (parameters or {}).items()
        ],
        "spacing": [
            f"{axis}  {_widths(line)}"
            for axis, line in zip(AXES, domain.grid.lines if domain.grid else (), strict=False)
        ],
        "permeability": [] if permeability is None else _components(permeability),
        "cell arrays": [f"{name:30} {rows[0].size} component(s)   {_range(rows)}" for name, rows in arrays.items()],
        "materials": _materials(domain),
        "boundaries": _boundaries(domain),
    }
    lines = _heading(domain)
    for title, rows in sections.items():
        more = [f"… and {len(rows) - MAX_LISTED} more"] * (len(rows) > MAX_LISTED)
        lines += [f"\n{title}"] * bool(rows) + [f"  {row}" for row in rows[:MAX_LISTED] + more]
    return lines


def _heading(domain: Domain) -> list[str]:
    """Describe the domain. A grid is described by its own cells, since a large one cannot be cut into simplices."""
    if grid := domain.grid:
        low, high = (point_text(domain.origin + [line[end] for line in grid.lines]) for end in (0, -1))
        share = len(grid.cells) / math.prod(grid.shape)
        lines = [
            f"{domain.dim}D, from {low} to {high}",
            f"a grid of {' × '.join(map(str, grid.shape))} cells, {len(grid.cells)} of them active ({share:.1%})",
        ]
    else:
        mesh, cells = domain.mesh, "triangles" if domain.dim == 2 else "tetrahedra"
        low, high = (point_text(end + domain.origin) for end in domain.bounding_box)
        lines = [f"{domain.dim}D, {len(mesh.cells)} {cells}, {len(mesh.points)} vertices, from {low} to {high}"]
    if parts := domain.region_part.max():
        lines.append(f"{parts + 1} separate parts")
    return lines


def _range(numbers: Array) -> str:
    given = numbers[~np.isnan(numbers)]
    low, high = (f"{end:.6g}" for end in (given.min(), given.max())) if given.size else ("no values",) * 2
    return low if low == high else f"{low} to {high}"


def _widths(line: Array) -> str:
    widths = np.diff(line)
    return (
        ", ".join(f"{width:.6g}" for width in widths)
        if len(widths) <= 15 and " to " in _range(widths)
        else _range(widths)
    )


def _components(tensors: Array) -> list[str]:
    dim = tensors.shape[1]
    if all((tensors[:, i, j] == tensors[:, 0, 0] * (i == j)).all() for i in range(dim) for j in range(i, dim)):
        return [f"k    {_range(tensors[:, 0, 0])}"]
    pairs = [(i, i) for i in range(dim)] + [
        (i, j) for i in range(dim) for j in range(i + 1, dim) if tensors[:, i, j].any()
    ]
    return [f"k{AXES[i]}{AXES[j]}  {_range(tensors[:, i, j])}" for i, j in pairs]


def _title(group: Group) -> str:
    return f"{group.name} (tag {group.tag})" if group.name and group.tag is not None else group.label


def _materials(domain: Domain) -> list[str]:
    grid = domain.grid
    if grid and not domain.materials:
        return []
    if grid:
        volume = reduce(np.multiply.outer, map(np.diff, reversed(grid.lines))).ravel()[grid.cells]
        cells = np.ones(len(volume), dtype=int)
    else:
        mesh = domain.mesh
        volume, cells = np.bincount(mesh.region, mesh.volumes), np.bincount(mesh.region)
    rows, tagged = [], np.zeros(len(cells), dtype=bool)
    for group in domain.materials:
        size = f"{cells[group.members].sum():8} cells   {_MEASURES[domain.dim - 1]} {volume[group.members].sum():.6g}"
        rows.append(f"{_title(group):30} " + (size if len(group.members) else "inactive"))
        tagged[group.members] = True
    return rows + ["some or all cells have no tag: 'all' reaches them"] * (not tagged.all())


def _facets(domain: Domain) -> tuple[Array, Array]:
    """Return the patch and the area of each facet that lies on a patch. A grid's facets are the faces of its cells."""
    if grid := domain.grid:
        region, axis, end = np.nonzero(grid.face_patch >= 0)
        widths = grid._replace(cells=grid.cells[region]).widths
        return grid.face_patch[region, axis, end], widths.prod(axis=0) / widths[axis, np.arange(len(axis))]
    mesh = domain.mesh
    return mesh.patch[mesh.patched], mesh.facet_areas(*mesh.patched)


def _boundaries(domain: Domain) -> list[str]:
    patch, areas = _facets(domain)
    facets, area = np.bincount(patch), np.bincount(patch, areas)
    own = {group.name for group in domain.boundaries}
    sides = [Group(name, None, patches) for name, patches in domain.sides.items() if name not in own]
    rows = []
    for group in (*domain.boundaries, *sides, Group("all", None, np.flatnonzero(domain.outer))):
        size = f"{facets[group.members].sum():8} facets  {_MEASURES[domain.dim - 2]} {area[group.members].sum():.6g}"
        inside = group.label in domain.interfaces
        without = "interior interface" if inside else "touches no cell"
        rows.append(f"{_title(group):30} " + (size + " (partly interior)" * inside if len(group.members) else without))
    return rows
