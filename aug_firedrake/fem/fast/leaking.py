"""What leakage adds to the problem that `hybrid` solves in each cell.

With the flux σ and the third unknown p, that problem is

    M σ + Bᵀp = load,     C p - B σ = s,

where B holds (div τ, q) and C holds (c p, q). Let the columns of E be the fluxes of least energy with B E = I, and let
S = EᵀM E. Then σ is the flux without divergence that `hybrid` finds, plus E (C p - s), and (I + S C) p = Eᵀload + S s.
Nothing is divided by c, so c may be tiny or 0.
"""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...problem.integrals.projection import in_degree, mass_matrix
from .. import reference
from ..linalg.blocks import FLUX, PRESSURE, P
from .equations import Equations


def times(matrices: Array, rows: Array) -> Array:
    """Return each cell's matrix times its row."""
    return np.einsum("nij,nj->ni", matrices, rows)


class LeakingCells:
    """The matrices of each cell. A flux or a p is a row of degrees of freedom."""

    def __init__(self, system: Equations, mass: Array, solenoidal: Callable[[Array], Array]) -> None:
        """`solenoidal` maps a load to the flux without divergence that answers it."""
        dim, (family, degree, pressure_degree) = system.mesh.dim, system.spaces.pair
        self.orientation = np.sign(system.mesh.signed_volumes)[:, None]
        to_dofs, to_nodal = reference.from_nodal("DG", dim, degree - 1), reference.to_nodal("DG", dim, degree - 1)
        moments = to_nodal.T @ mass_matrix(dim, degree - 1, degree - 1)
        self._from_moments, self._one = np.linalg.inv(moments), to_dofs.sum(axis=1)
        basis = reference.to_nodal("CG", dim, pressure_degree).T
        self._projection = in_degree(dim, pressure_degree, basis, degree - 1) @ to_dofs.T

        lifts = np.linalg.pinv(moments @ reference.to_divergence(family, dim, degree)).T
        self.E = np.stack([self.orientation * (lift - solenoidal(mass @ lift)) for lift in lifts], axis=2)
        self.C, self.S = system.matrix(P, P, by_cell=True), self.E.mT @ mass @ self.E
        self.inverse = np.linalg.inv(np.eye(len(lifts)) + self.S @ self.C)

    def response(self, dofs: Array) -> Array:
        """Return the matrices E C (I + S C)⁻¹ Eᵀ, from a load on these degrees of freedom to the flux there."""
        matrices = self.E[:, dofs] @ (self.C @ self.inverse) @ self.E[:, dofs].mT
        return (matrices + matrices.mT) / 2

    def solve(self, load: Array, supply: Array) -> tuple[Array, Array]:
        """Return the flux E (C p - s) and p, for the `supply` s."""
        p = times(self.inverse, times(self.E.mT, load) + times(self.S, supply))
        return times(self.E, times(self.C, p) - supply), p

    def following(self, system: Equations, x: Array, earlier: Array) -> Array:
        """Return the change in p that keeps the leakage as it was, when the pressure changes from `earlier` to x."""
        change = system.split(x)[PRESSURE] - system.split(earlier)[PRESSURE]
        return system.spaces.by_cell(system.spaces.pressure, change) @ self._projection

    def sources(self, system: Equations, x: Array, p: Array) -> Array:
        """Return |K| Π(g - c (u - p - u₀)) at the nodes, with the sign of the cell's orientation, for the u of x."""
        pressure_only = x.copy()
        system.split(pressure_only)[FLUX][:], system.split(pressure_only)[P][:] = 0, 0
        moments = times(self.C, p) - system.row(P, pressure_only, by_cell=True)
        return self.orientation * moments @ self._from_moments.T

    def draining(self, rates: Array) -> Array:
        """Return the constant change in p that makes each cell leak more by its entry of `rates`."""
        conductance = self.C @ self._one @ self._one
        return np.outer(np.divide(-rates, conductance, out=np.zeros(len(rates)), where=rates != 0), self._one)
