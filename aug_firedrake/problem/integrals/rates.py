"""Spreads a total rate evenly over a material or a boundary.

The rate is divided by the volume or area on the current mesh, so none of it is lost where flat facets stand for a
curved surface.
"""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import InputError, blame
from ...mesh.domain import Domain
from ...mesh.simplices import Mesh
from ..fields import Field, Piecewise, constant_field
from ..file import values
from ..file.materials import Materials
from ..model import Problem


def _spread(rate: float, measure: float) -> Field:
    if not measure:
        raise InputError("nothing is left to spread the rate over")
    return replace(constant_field(rate / measure), text=f"rate {rate!r}", total=rate)


def _patch_areas(mesh: Mesh) -> tuple[Array, Array]:
    cell, side = mesh.patched
    return mesh.patch[cell, side], mesh.facet_areas(cell, side)


def boundary_rate(rate: float, domain: Domain, patches: Array) -> Field:
    """Return the constant flux that gives this total rate. The sign changes: a rate injects, but a flux points
    outwards.
    """
    patch, area = _patch_areas(domain.mesh)
    return _spread(-rate, area[np.isin(patch, patches)].sum())


def with_rates(source: Piecewise, materials: Materials) -> Piecewise:
    fields, index = list(source.fields), source.index.copy()
    for number, (key, entry) in enumerate(materials.entries.items()):
        if "rate" in entry:
            with blame(f"{key}: rate"):
                if "source" in entry:
                    raise InputError("give either a source or a rate")
                index[materials.owner == number] = len(fields)
                mesh = materials.domain.mesh
                volume = mesh.volumes[materials.owner[mesh.region] == number].sum()
                fields.append(_spread(values.number(entry["rate"]), volume))
    return Piecewise(fields, index)


def on_mesh(problem: Problem, mesh: Mesh, comm: Comm) -> Problem:
    """Return the problem with its rates spread over this mesh. It differs from `problem` only with curved surfaces."""
    fields = problem.source.fields + problem.boundary_value.fields
    if not problem.domain.surfaces or all(field.total is None for field in fields):
        return problem

    def again(data: Piecewise, label: Array, measure: Array) -> Piecewise:
        sizes = total(comm, np.bincount(data.index[label], measure, len(data.fields)))
        pairs = zip(data.fields, sizes, strict=True)
        return Piecewise([old if old.total is None else _spread(old.total, size) for old, size in pairs], data.index)

    return problem.with_data(
        source=again(problem.source, mesh.region, mesh.volumes),
        boundary_value=again(problem.boundary_value, *_patch_areas(mesh)),
    )
