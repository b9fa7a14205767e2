"""Any method's pressure and flux, as a polynomial in each cell. They need not be continuous."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import basis, degree_of, evaluate, nodes
from ...common.polynomials import difference as difference
from ...mesh.simplices import Mesh, barycentric_gradients, inverse_jacobians, restricted
from .. import reference
from ..interop.tagged import TaggedMesh
from .solution import Solution
from .squares import Squares


@dataclass(frozen=True, eq=False)
class PolynomialFields:
    """A pressure and a flux of any method. It has those attributes of a `Solution` that do not depend on the elements.

    A field that the method does not give follows from the other by Darcy's law, except for the pressure itself.
    """

    mesh: Mesh
    pressure: Array | None
    gradient: Array
    flux: Array
    squares: Squares
    source: Array
    source_square: Array
    boundary_oscillation: Array
    noise: float
    dofs: int
    tagged: TaggedMesh
    originals: dict[str, Any] = field(default_factory=dict)  # the method's own Firedrake functions
    iterations: int = 1
    iterative: bool = False
    leakage: Array | float = 0.0  # ∫c (u_h - u₀) on each cell
    own_fields: dict[str, Any] = field(default_factory=dict)  # the method's further Firedrake functions, by name
    is_flow: bool = True  # False if the method solves another equation. The flux and the gradient are then NaN.

    @cached_property
    def outflow(self) -> Array:
        """∫σ_h·n over each facet of each cell, seen from within. There |F| n = -d |K| ∇λ."""
        mesh, degree = self.mesh, degree_of(self.mesh.dim, self.flux)
        rules = [reference.facet_rule(mesh.dim, side) for side in range(mesh.dim + 1)]
        means = evaluate(np.array([weights @ basis(degree, points) for points, weights in rules]), self.flux)
        return -mesh.dim * mesh.volumes[:, None] * (means * barycentric_gradients(mesh.corners)).sum(axis=2)

    def lowered(self, levels: Array) -> "PolynomialFields":
        """Return a copy in which each cell's entry of `levels` is subtracted from the pressure."""
        if self.pressure is None:
            return self
        originals = {name: function for name, function in self.originals.items() if name != "pressure"}
        if (own := self.originals.get("pressure")) is not None and self.tagged.mesh is self.mesh:
            shift = self.tagged.function(levels[:, None])
            originals["pressure"] = own.copy(deepcopy=True).interpolate(own - shift)
        return replace(self, pressure=self.pressure - levels[:, None], originals=originals)

    def outflow_on(self, mesh: Mesh) -> Array:
        """Return `outflow` for a mesh of the same cells, whose corners may be in another order."""
        return replace(self, mesh=mesh, flux=restricted(self.flux, self.mesh.corners, mesh.corners)).outflow

    def functions(self) -> list[Any]:
        """Return σ_h and u_h: the method's own Firedrake functions, or else discontinuous ones."""
        found: list[Any] = []
        for name, nodal in (("flux", self.flux), ("pressure", self.pressure)):
            if name in self.originals:
                found.append(self.originals[name])
            else:
                found.append(None if nodal is None or not self.is_flow else self.tagged.function(nodal, name))
        return found


Discrete = Solution | PolynomialFields


def own_fields(solution: Any) -> dict[str, Any]:
    """Return the further Firedrake functions that a method has given, by name."""
    return solution.own_fields if isinstance(solution, PolynomialFields) else {}


def gradient_of(mesh: Mesh, nodal: Array) -> Array:
    """The gradient of a scalar polynomial in each cell, at the nodes of one degree less."""
    dim, degree = mesh.dim, degree_of(mesh.dim, nodal)
    if degree == 0:
        return np.zeros((len(nodal), 1, dim))
    table = reference.to_gradient(dim, degree) @ reference.from_nodal("CG", dim, degree)
    on_reference = (nodal - nodal[:, :1]) @ table.T
    return on_reference.reshape(len(nodal), len(nodes(dim, degree - 1)), dim) @ inverse_jacobians(mesh.corners)


def divergence_of(mesh: Mesh, nodal: Array) -> Array:
    return np.sum([gradient_of(mesh, nodal[:, :, axis])[:, :, axis] for axis in range(mesh.dim)], axis=0)
