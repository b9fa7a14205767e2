"""A level's boundary data as Firedrake's objects."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..common.arrays import Array
from ..common.polynomials import basis, nodes
from ..errors import InputError
from ..fem.dofs import sum_over_ranks
from ..fem.interop.pins import pinned
from ..mesh.simplices import local_facets
from ..problem.integrals.projection import Projection, in_degree
from .inputs import LevelInputs


def tags_where(inputs: LevelInputs, patches: Array) -> dict[int, int]:
    """Return the tag of each piece of the outline that lies on these patches, with one of the piece's patches."""
    return {piece.tag or 0: int(piece.members[0]) for piece in inputs.facet_tags.pieces if patches[piece.members[0]]}


def neumann_patches(inputs: LevelInputs) -> Array:
    return inputs.problem.domain.exterior & ~inputs.problem.open


def facet_values(inputs: LevelInputs, patches: Array) -> dict[int, Any]:
    """Return the data on these patches by tag: a constant, or the normal component of a field that has them."""
    data = inputs.problem.boundary_value
    entries = {tag: data.index[patch] for tag, patch in tags_where(inputs, patches).items()}
    values, varying = {}, None  # Tags with the same entry share one object, so that UFL joins their integrals.
    for entry in dict.fromkeys(entries.values()):
        if (constant := data.fields[entry].constant) is not None:
            values[entry] = fd.Constant(float(constant))
        else:
            if varying is None:
                varying = _on_facets(inputs, patches, inputs.imposed_on_facets)
            values[entry] = varying
    return {tag: values[entry] for tag, entry in entries.items()}


def facet_leakances(inputs: LevelInputs) -> dict[int, Any]:
    """Return the leakance on Γ_R by tag: constants, or if any is a formula, the normal component of a field."""
    leakance = inputs.problem.leakance
    patches = tags_where(inputs, leakance > 0)
    if inputs.problem.varying_leakance:
        return dict.fromkeys(patches, _on_facets(inputs, leakance > 0, inputs.c_on_facets))
    constants = {leakance[patch]: fd.Constant(leakance[patch]) for patch in patches.values()}
    return {tag: constants[leakance[patch]] for tag, patch in patches.items()}


def _on_facets(inputs: LevelInputs, patches: Array, data: Projection) -> Any:
    return ufl.dot(with_normal_component(inputs, patches, data, data.degree), fd.FacetNormal(inputs.tagged.firedrake))


def with_normal_component(inputs: LevelInputs, patches: Array, data: Projection, degree: int) -> Any:
    """A discontinuous field q with q·n = the data on these patches, projected onto this degree.

    A cell may have other data on each facet F. With the opposite corner P, (x - P) |F|/(d |K|) has the normal
    component 1 on F and 0 on the others. It is multiplied by the data, extended along an edge to P.
    """
    mesh, dim = inputs.mesh, inputs.mesh.dim
    degree = min(degree, data.degree)
    values, points = in_degree(dim - 1, data.degree, data.nodal, degree), nodes(dim, degree + 1)
    field = np.zeros((len(mesh.cells), len(points), dim))
    for side in range(dim + 1):
        on = (mesh.patched[1] == side) & patches[mesh.patch[mesh.patched]]
        cell, sides = (index[on] for index in mesh.patched)
        on_facet = points[:, local_facets(dim)[side]] + points[:, [side]] * np.eye(dim)[0]
        scale = mesh.facet_areas(cell, sides) / (dim * mesh.volumes[cell])
        from_corner = points @ (mesh.corners[cell] - mesh.corners[cell, side, None])
        field[cell] += (values[on] @ basis(degree, on_facet).T * scale[:, None])[:, :, None] * from_corner
    return inputs.function(field, "normal data")


def _check(inputs: LevelInputs, space: Any, caller: str) -> Any:
    if not hasattr(space, "ufl_element") or isinstance(space, fd.Function):
        raise InputError(f"{caller} takes a function space, not a {type(space).__name__}")
    if len(space) > 1:
        raise InputError(f"{caller} takes one part of a mixed space, such as W.sub(0)")
    if space.mesh() is not inputs.tagged.firedrake:
        raise InputError(f"{caller}: this space is on another mesh than level.mesh, perhaps that of the last step")
    return space.ufl_element()


def flux_bcs(inputs: LevelInputs, space: Any) -> list[Any]:
    element = _check(inputs, space, "flux_bcs")
    if element.sobolev_space != ufl.HDiv:
        raise InputError(f"flux_bcs needs a space in H(div), such as RT or BDM, not {element.family()}")
    patches = neumann_patches(inputs)
    if not (tags := tuple(tags_where(inputs, patches))):
        return []
    values, table = fd.Function(space), inputs.problem.boundary_value.table
    if table is None or table[patches].any():
        # The element's own moments are exact only for normal components of its degree.
        degree = element.embedded_superdegree - (element.family() == "Raviart-Thomas")
        values.interpolate(with_normal_component(inputs, patches, inputs.imposed_on_facets, degree))
    return [fd.DirichletBC(space, values, tags)]


def pressure_bcs(inputs: LevelInputs, space: Any) -> list[Any]:
    if _check(inputs, space, "pressure_bcs").reference_value_shape:
        raise InputError("pressure_bcs needs a space of scalars: for a flux, use flux_bcs")
    found, tags = [], tuple(tags_where(inputs, inputs.problem.has_pressure))
    if tags and space.finat_element.entity_closure_dofs()[inputs.mesh.dim - 1][0]:
        found.append(fd.DirichletBC(space, interpolated_pressure(inputs, space), tags))
    if inputs.problem.floating.any():
        found.append(pinned(space, inputs.facet_tags.unused))
    return found


def interpolated_pressure(inputs: LevelInputs, space: Any) -> Any:
    """The function that interpolates u_D on Γ_D, and whose other degrees of freedom are 0."""
    problem, mesh, tagged, element = inputs.problem, inputs.mesh, inputs.tagged, space.finat_element
    functionals = element.fiat_equivalent.dual_basis()
    cell, side = (index[problem.has_pressure[mesh.patch[mesh.patched]]] for index in mesh.patched)
    own = np.argsort(tagged.cells)[cell]
    own_side = (tagged.order[own] == side[:, None]).argmax(axis=1)
    corners = np.take_along_axis(mesh.corners[cell], tagged.order[own][:, :, None], axis=1)
    found, values = [np.empty(0, dtype=int)], [np.empty(0)]
    for facet, dofs in element.entity_closure_dofs()[mesh.dim - 1].items():
        on = own_side == facet
        for dof in dofs:
            if functionals[dof].deriv_dict:
                raise InputError("pressure_bcs: this element has derivatives among its degrees of freedom")
            points, weights = zip(*((x, terms[0][0]) for x, terms in functionals[dof].pt_dict.items()), strict=True)
            barycentric = np.column_stack([1 - np.sum(points, axis=1), points])
            barycentric[np.abs(barycentric) < 1e-14] = 0
            samples = problem.boundary_value(problem.points(corners[on], barycentric), mesh.patch[cell, side][on])
            found.append(space.cell_node_list[own[on], dof])
            values.append(samples @ np.array(weights))
    where, function = np.concatenate(found), fd.Function(space, name="u_D")
    count = sum_over_ranks(space, where, np.ones(len(where)))
    function.dat.data_wo[:] = sum_over_ranks(space, where, np.concatenate(values)) / np.maximum(count, 1)
    inputs.handed_out.append(function)
    return function
