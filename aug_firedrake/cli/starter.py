"""Writes a problem file to start from."""

import json

import numpy as np

from ..mesh.domain import AXES, Domain


def starter_text(domain: Domain, file: str, with_materials: bool) -> str:
    source = f"grid: {{permeability: {_quoted(file)}}}" if domain.grid else f"mesh: {_quoted(file)}"
    lines = [f"# {'Permeabilities and conditions' if with_materials else 'The conditions'} are placeholders.", source]
    lines += _materials(domain) if with_materials else []
    lines += _boundaries(domain)
    return "\n".join([*lines, "method: aug-inf", "element: bdm1", "adapt: {tol: 0.05, max_dofs: 200000}", ""])


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _materials(domain: Domain) -> list[str]:
    """Return the lines under ``materials``. They list the smallest groups that do not overlap, named ones first."""
    lines, covered = ["materials:"], np.zeros(len(domain.region_part), dtype=bool)
    for label in dict.fromkeys(g.label for g in sorted(domain.materials, key=lambda g: (len(g.members), not g.name))):
        if label != "all" and not covered[regions := domain.regions(label)].any():
            covered[regions] = True
            lines.append(f"  {_quoted(label)}: {{permeability: 1}}")
    lines += ["  all: {permeability: 1}"] * (not covered.all())
    return lines + [f"  # or  all: {{permeability: {{cell_data: {_quoted(name)}}}}}" for name in domain.cell_data]


def _boundaries(domain: Domain) -> list[str]:
    lines, named = ["boundaries:  # Whatever is not listed is no-flow."], domain.named_boundaries()
    ends = next(([a + "min", a + "max"] for a in AXES if {a + "min", a + "max"} <= set(domain.sides)), None)
    if ends and not np.intersect1d(named[ends[0]], named[ends[1]]).size:
        lines += [f"  {ends[0]}: {{pressure: 1}}", f"  {ends[1]}: {{pressure: 0}}"]
    else:
        ends = ["all"]
        lines.append('  all: {pressure: "x"}')
    return lines + [f"  # {_quoted(name)}: {{flux: 0}}" for name in named if name not in ends]
