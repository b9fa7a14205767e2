"""Lists a mesh's materials and boundaries, and writes a problem file to start from."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, blame, point_text
from ..mesh.domain import Domain, Group
from ..readers.yaml_file import read_yaml
from . import values
from .medium import read_medium
from .sources import domain_of


def inspect(path: Path, starter: Path | None) -> str:
    is_problem = path.suffix.lower() in (".yaml", ".yml")
    if is_problem:
        if starter:
            raise InputError(f"{path}: --write needs a mesh, and this is a problem file already")
        with blame(path):
            domain = read_domain(values.mapping(read_yaml(path)), path.parent)
    else:
        domain = domain_of({"mesh": str(path)}, Path())[0]
    listing = _listing(domain)
    if starter:
        try:
            text = _starter(domain, os.path.relpath(path.resolve(), starter.resolve().parent))
            with starter.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{starter}: cannot write the problem file: {error.strerror}") from None
        listing.append(f"\nwrote {starter}")
    return "\n".join(listing)


def read_domain(spec: dict[str, Any], folder: Path) -> Domain:
    return (read_medium(spec, folder, "") if "grid" in spec else domain_of(spec, folder))[0]


def _title(group: Group) -> str:
    return f"{group.name} (tag {group.tag})" if group.name and group.tag is not None else group.label


def _untagged(domain: Domain) -> bool:
    return len({region for group in domain.materials for region in group.members}) < len(domain.region_part)


def _listing(domain: Domain) -> list[str]:
    mesh = domain.mesh
    low = mesh.points.min(axis=0) + domain.origin
    lines = [
        f"{domain.dim}D, {len(mesh.cells)} {'triangles' if domain.dim == 2 else 'tetrahedra'}, "
        f"{len(mesh.points)} vertices, from {point_text(low)} to {point_text(low + domain.extent)}",
        "\nmaterials",
    ]
    cells, volume = np.bincount(mesh.region), np.bincount(mesh.region, mesh.volumes)
    word = ("length", "area", "volume")
    for group in domain.materials:
        size = f"{word[domain.dim - 1]} {volume[group.members].sum():.6g}"
        lines.append(f"  {_title(group):30} {cells[group.members].sum():8} cells   {size}")
    if _untagged(domain):
        lines.append("  some or all cells have no tag: 'all' reaches them")

    lines.append("\nboundaries")
    cell, side = mesh.patched
    facets, area = (
        np.bincount(mesh.patch[cell, side]),
        np.bincount(mesh.patch[cell, side], mesh.facet_areas(cell, side)),
    )
    own = {group.name for group in domain.boundaries}
    sides = [Group(name, None, patches) for name, patches in domain.sides.items() if name not in own]
    for group in (*domain.boundaries, *sides, Group("all", None, np.flatnonzero(domain.exterior))):
        size = f"{facets[group.members].sum():8} facets  {word[domain.dim - 2]} {area[group.members].sum():.6g}"
        inside = " (partly interior)" * (group.label in domain.interfaces)
        lines.append(f"  {_title(group):30} " + (size + inside if len(group.members) else "interior interface"))
    return lines


def _starter(domain: Domain, mesh: str) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = ["# Permeabilities and conditions are placeholders.", f"mesh: {quoted(mesh)}", "materials:"]
    covered = np.zeros(len(domain.region_part), dtype=bool)
    for label in dict.fromkeys(g.label for g in sorted(domain.materials, key=lambda g: len(g.members))):
        if label != "all" and not covered[domain.regions(label)].any():
            covered[domain.regions(label)] = True
            lines.append(f"  {quoted(label)}: {{permeability: 1}}")
    if not covered.all():
        lines.append("  all: {permeability: 1}")
    lines.append("boundaries:  # Whatever is not listed is no-flow.")
    named = domain.named_boundaries()
    ends = next(([a + "min", a + "max"] for a in "xyz" if {a + "min", a + "max"} <= set(domain.sides)), None)
    if ends and not np.intersect1d(named[ends[0]], named[ends[1]]).size:
        lines += [f"  {ends[0]}: {{pressure: 1}}", f"  {ends[1]}: {{pressure: 0}}"]
    else:
        ends = ["all"]
        lines.append('  all: {pressure: "x"}')
    lines += [f"  # {quoted(name)}: {{flux: 0}}" for name in named if name not in ends]
    return "\n".join([*lines, "method: aug-h", "element: bdm1", "adapt: {tol: 0.05, max_dofs: 200000}", ""])
