"""The inner product of fluxes, ⟨a, b⟩ = ∫ A⁻¹a·b + ∫_Γ_R ab/c + ∫ c z_a z_b.

A flux is a field in the cells together with its normal component on Γ_R, and with leakage also a drop z in pressure
across the leaky layer, which drives the leakage c z. It is stored as a vector of coordinates in an orthonormal basis,
so that ⟨a, b⟩ is a dot product, summed over the ranks.
"""

import math

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm, total
from ..common.polynomials import basis, degree_of, evaluate
from ..mesh.quadrature import FACET_DEGREE, gauss
from ..mesh.simplices import Mesh
from ..problem.integrals.leakance import MISFIT_ON_FACETS, LeakyLayer, leakance_on_facets
from ..problem.integrals.projection import in_degree, mass_matrix
from ..problem.model import Problem

_DARCY, _FLUX = range(2)


class BoundaryFacets:
    """The facets ``mesh.patched``, and which part of the boundary each lies on.

    A *trace* has a row for each of them, with the values at the points of `rule`.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.cell_count, self.rule = len(mesh.cells), gauss(mesh.dim - 1, FACET_DEGREE[mesh.dim])
        self.cell, self.side = mesh.patched
        self.patch = mesh.patch[self.cell, self.side]
        self.area = mesh.facet_areas(self.cell, self.side)
        self.dirichlet = problem.has_pressure[self.patch]
        self.neumann = problem.domain.exterior[self.patch] & ~problem.open[self.patch]
        self.leaky, self.varies = problem.leakance[self.patch] > 0, problem.varying_leakance is not None
        self.leakance = leakance_on_facets(problem, mesh)
        self.c = self.leakance.high[:, None]  # c as a trace
        self.unproved = self.leakance.unproved
        if problem.varying_leakance:
            points = problem.points(mesh.facet_corners(self.cell, self.side), self.rule.points)
            inverse = leakance_on_facets(problem, mesh, inverse=True)
            self.unproved = self.unproved | inverse.unproved
            self.c = problem.varying_leakance(points, self.patch).clip(1e-30 * problem.leakance[self.patch, None])
            self.misfits = [each.misfit(MISFIT_ON_FACETS) for each in (self.leakance, inverse)]  # of c and of 1/c

    def integral(self, trace: Array) -> Array:
        """Return the integral of a trace over each facet."""
        return trace @ self.rule.weights * self.area

    def by_cell(self, values: Array) -> Array:
        """Given a value for each facet, return the sum over each cell's facets."""
        return np.bincount(self.cell, values, self.cell_count).astype(float)


class InnerProduct:
    """⟨·, ·⟩ on one mesh, for fluxes A e + τ with polynomials e and τ up to a degree.

    Where A varies within cells, the coordinates are values at the points of a rule. The vector then goes on with
    (2D)^½ e and (2D)^½ τ, whose products bound the error of that rule: see `problem.permeability`. `squares` and
    `norm` count them, and so are upper bounds. A leakance that varies is treated alike. A field without a trace has the
    trace 0, and likewise for its drop z, whose degree may be one more.
    """

    def __init__(self, problem: Problem, mesh: Mesh, degree: int, comm: Comm) -> None:
        self.mesh, self.degree, self.comm = mesh, degree, comm
        self.facets = BoundaryFacets(problem, mesh)
        self._leaky = np.flatnonzero(self.facets.leaky)
        self._mass_root = np.linalg.cholesky(mass_matrix(mesh.dim, degree, degree)).T
        self.permeability, size = problem.permeability_on(mesh), np.sqrt(mesh.volumes)[:, None, None]
        # With A = L Lᵀ, the flux τ has the coordinates L⁻¹τ, and the flux A e has Lᵀe.
        if self.permeability.varies:
            rule = self.permeability.rule(degree)
            self._table = np.sqrt(rule.weights)[:, None] * basis(degree, rule.points)
            factor = np.linalg.cholesky(self.permeability.for_rule(rule))
            self._factors = [factor * size[..., None], _inverse_transpose(factor) * size[..., None]]
            self._error_roots = [np.sqrt(2 * D)[:, None] * size for D in self.permeability.distances]
        else:
            self._table, factor = self._mass_root, np.linalg.cholesky(problem.permeability)
            self._factors = [factor[mesh.region] * size, _inverse_transpose(factor)[mesh.region] * size]
        self.layer = LeakyLayer(problem, mesh, degree + 1) if problem.has_leakage else None
        # A vector has these parts: the cells, Γ_R, the leaky layer, the errors in the cells, and those on Γ_R.
        self._inside = len(mesh.cells) * len(self._table) * mesh.dim
        self._to_layer = self._inside + len(self._leaky) * len(self.facets.rule.weights)
        self._exact = self._to_layer + (len(mesh.cells) * self.layer.width if self.layer else 0)
        self._facet_errors = 2 * (self._to_layer - self._inside) * self.facets.varies

    def flux(self, nodal: Array, normal: Array | None = None, drop: Array | None = None) -> Array:
        """The vector of (τ, τ·n, c z), with the `drop` z."""
        return self._vector(_FLUX, nodal, normal, drop)

    def darcy(self, gradient: Array, difference: Array | None = None, drop: Array | None = None) -> Array:
        """The vector of (A e, c d, c z), from a driving gradient e, and differences in pressure d on Γ_R and z."""
        return self._vector(_DARCY, gradient, difference, drop)

    def _vector(self, kind: int, nodal: Array, trace: Array | None, drop: Array | None) -> Array:
        facets, leaky, (count, dim) = self.facets, self._leaky, (len(nodal), self.mesh.dim)
        nodal = in_degree(dim, degree_of(dim, nodal), nodal, self.degree)
        if self.permeability.varies:
            parts = [np.einsum("nqi,nqij->nqj", evaluate(self._table, nodal), self._factors[kind])]
            errors = np.zeros((count, 2, *nodal.shape[1:]))
            errors[:, kind] = evaluate(self._mass_root, nodal) * self._error_roots[kind]
            in_cells = [errors.reshape(count, 2 * nodal.shape[1] * dim)]
        else:
            parts, in_cells = [evaluate(self._table, nodal @ self._factors[kind])], []

        weights = facets.area[leaky, None] / facets.c[leaky] * facets.rule.weights
        trace = 0 * weights if trace is None else trace[leaky]
        parts.append((facets.c[leaky] * trace if kind == _DARCY else trace) * np.sqrt(weights))
        on_facets = np.zeros((len(leaky), 2 * facets.varies, len(facets.rule.weights)))
        if facets.varies:
            on_facets[:, kind] = trace * np.sqrt(
                np.outer(2 * (facets.misfits[kind] * facets.area)[leaky], facets.rule.weights)
            )

        if self.layer:
            drop = np.zeros((count, 1)) if drop is None else drop
            parts.append(self.layer.coordinates(drop))
            in_cells += [self.layer.errors(drop)] if self.layer.varies else []
        return np.concatenate([*parts, np.hstack(in_cells) if in_cells else [], on_facets], axis=None)

    def _by_cell(self, part: Array) -> Array:
        rows = part.reshape(len(self.mesh.cells), len(part) // max(len(self.mesh.cells), 1))
        return np.einsum("ni,ni->n", rows, rows)

    def _by_facet(self, part: Array) -> Array:
        rows = part.reshape(len(self._leaky), len(part) // max(len(self._leaky), 1))
        return np.bincount(self.facets.cell[self._leaky], (rows**2).sum(axis=1), len(self.mesh.cells))

    def squares(self, vector: Array, leaks: bool = True) -> Array:
        """An upper bound on ‖vector‖²_K for each cell K, with its facets on Γ_R if `leaks`."""
        in_cells = self._by_cell(vector[: self._inside]) + self._by_cell(vector[self._to_layer : self._exact])
        return in_cells + self._by_facet(vector[self._inside : self._to_layer] * leaks) + self.quadrature_error(vector)

    def weighted_products(self, vectors: Array, weights: Array) -> Array:
        """Return the matrix Σ_K weights_K ⟨a_i, a_j⟩_K for the rows a_i of `vectors`, by the rule and without Γ_R."""
        inside = vectors[:, : self._inside]
        weighted = inside * weights.repeat(len(self._table) * self.mesh.dim)
        return total(self.comm, weighted @ inside.T)

    def quadrature_error(self, vector: Array) -> Array:
        """Δ_K. The rule's error in ⟨a, b⟩_K is at most (Δ_K(a) Δ_K(b))^½."""
        end = len(vector) - self._facet_errors
        return self._by_cell(vector[self._exact : end]) + self._by_facet(vector[end:])

    def dot(self, a: Array, b: Array) -> float:
        """Return ⟨a, b⟩ as the quadrature rule gives it. That is exact unless A or c varies within cells."""
        return float(total(self.comm, a[: self._exact] @ b[: self._exact]))

    def norm(self, vector: Array) -> float:
        """Return the Euclidean norm over all ranks.

        For a flux's vector it is an upper bound on the flux's norm. For terms by cell it is (Σ_K term_K²)^½.
        """
        return math.sqrt(total(self.comm, vector @ vector))

    def sum(self, values: Array) -> float:
        """Return the sum over all cells or facets, on all ranks."""
        return float(total(self.comm, values.sum()))


def _inverse_transpose(lower: Array) -> Array:
    """L⁻ᵀ for lower triangular matrices L, by forward substitution."""
    inverse, identity = np.zeros_like(lower), np.eye(lower.shape[-1])
    for i, unit in enumerate(identity):
        known = np.einsum("...j,...jk->...k", lower[..., i, :i], inverse[..., :i, :])
        inverse[..., i, :] = (unit - known) / lower[..., i, i, None]
    return inverse.swapaxes(-1, -2)
