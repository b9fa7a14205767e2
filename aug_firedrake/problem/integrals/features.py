"""Searches the exact solution or the source for narrow features, which may fall between the points of any fixed rule.

The cells of the first mesh are cut into pieces, always where the most energy could still be hidden. For formulas,
interval arithmetic says where that is. A Python function is sampled evenly, and then wherever its samples look rough. A
piece on which the samples are far from a polynomial is a *feature*. The search is made once, and serves all meshes of a
run.

The *shortest waves* are the part of the samples that a rule barely resolves, as `Scheme` in schemes.py defines it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, search_tree
from ...mesh.simplices import Mesh, halves, longest_edges
from ..fields import Piecewise
from ..formulas.formula import Formula
from ..model import Problem
from .schemes import edge_through, plain
from .singularities import finite_values

_ROUNDS, _CHILDREN = 20, 1024  # Each round halves the sizes of some pieces, and makes at most so many new ones.
_EVEN = 4096  # A Python function is sampled on at least this number of pieces.
_ROUGH = 1e-2  # On a feature, the shortest waves hold at least this share of the variation's energy.
# A piece is smooth if the bound is below this share of the variation. The bound comes from sixth derivatives, which
# magnify a feature of width w in a piece of size h by (h/w)⁶, so even a very low one keeps the search going.
_SMOOTH = 0.05
_NOTHING = 1e-16  # Features with a smaller share of the whole energy are not looked for.
_SEEN = 3.5  # The samples of a cell show a feature if the cell is at most this many times as large as the feature.
_MISFIT_DEGREE = 5
_AT_SINGULARITY = 2**-13  # The search stops this near to a known singularity, relative to the domain's extent.


def finer(mesh: Mesh, cells: Array) -> Mesh:
    """Bisect each of these cells d times, and return the pieces as a loose mesh, with the 2^d of each cell in a row."""
    corners = mesh.corners[cells]
    for _ in range(mesh.dim):
        corners = halves(corners, longest_edges(corners))
    return loose_mesh(corners, mesh.region[cells].repeat(2**mesh.dim))


def loose_mesh(corners: Array, region: Array) -> Mesh:
    """Return the simplices with these corners as a mesh in which no two cells share a vertex."""
    vertices = np.arange(corners.shape[0] * corners.shape[1])
    cells = vertices.reshape(corners.shape[:2])
    return Mesh(corners.reshape(-1, corners.shape[2]), cells, region, np.full(cells.shape, -1), vertices)


class Features:
    """The features that a search has found. `energies` has their shortest waves' energy, as (features, fields)."""

    def __init__(self, centres: Array, sizes: Array, energies: Array) -> None:
        self.fields = energies.shape[1]
        octave = np.where(sizes > 0, np.frexp(sizes)[1], -2000)
        groups = [np.flatnonzero(octave == each) for each in np.unique(octave)]
        self._groups = [(search_tree(centres[rows]), sizes[rows].mean(), energies[rows]) for rows in groups]

    def hidden_in(self, mesh: Mesh, cells: Array) -> Array:
        """Return the energy of the features in or beside each cell that are too small for its rule, as
        (cells, fields).
        """
        hidden, diameters = np.zeros((len(cells), self.fields)), mesh.diameters[cells]
        centres = mesh.corners[cells].mean(axis=1) if self._groups else np.empty(0)
        for tree, size, energies in self._groups:
            rows = np.flatnonzero(diameters > _SEEN * size)
            if not len(rows):
                break  # The later groups have larger features, which all cells see too.
            reach = diameters[rows] * mesh.dim / (mesh.dim + 1)  # No corner is further from the centre.
            near = tree.query(centres[rows], distance_upper_bound=reach.max())[0] <= reach
            lists = tree.query_ball_point(centres[rows[near]], reach[near], return_sorted=True)
            owner = np.repeat(rows[near], [len(each) for each in lists])
            np.add.at(hidden, owner, energies[np.fromiter(chain.from_iterable(lists), dtype=int)])
        return hidden


class _Pieces(NamedTuple):
    """What the search knows of each piece. The energies have a column for each field."""

    corners: Array
    region: Array
    size: Array
    volume: Array
    whole: Array  # the energy of the samples
    variation: Array  # the energy of the samples minus their mean
    waves: Array  # the energy of the samples' shortest waves
    bound: Array  # a bound on the energy that no polynomial explains, or NaN for a Python function
    steady: Array  # whether the bound per volume is still over half of that on the piece that this one was cut from
    singular: Array  # whether a known singularity is near

    def select(self, rows: Array) -> "_Pieces":
        return _Pieces(*(array[rows] for array in self))

    def rough(self, total: Array) -> Array:
        return (self.waves > _ROUGH * self.variation + _NOTHING * total) & ~self.singular[:, None]


# A `Look` samples the fields at barycentric points in each cell, and returns two things. The first has, for each field,
# its values and the weight of its energy in each cell. The second has, for each cell, a bound on the energy per volume
# by which the fields differ from polynomials, or NaN if no bound is known.
Look = Callable[[Problem, Mesh, Array], tuple[list[tuple[Array, Array]], Array]]


def solution_features(problem: Problem) -> Features:
    """Return the narrow features of the exact ∇u and σ."""
    return _search(problem, _at_solution)


def source_features(problem: Problem) -> Features:
    return _search(problem, _at_source)


def _search(problem: Problem, look: Look) -> Features:
    """Return the features of the fields that `look` samples. Every rank searches the whole first mesh, so all agree."""
    mesh, extent = problem.domain.mesh, problem.domain.extent.max()
    pending = _examine(problem, look, mesh, np.full(len(mesh.cells), np.inf))
    volume, settled, found = mesh.volumes.sum(), np.zeros(pending.whole.shape[1]), []
    for number in range(_ROUNDS + 1):
        total = settled + pending.whole.sum(axis=0)
        energy = total.sum() or 1.0
        # The priority of a piece is the share of the energy that it may hide. Without a bound, large pieces go first.
        share = pending.volume / volume
        unbounded = np.where(np.isnan(pending.bound), share * (share > 1 / _EVEN), share)
        priority = np.where(np.isfinite(pending.bound), pending.bound / energy, unbounded)
        priority[pending.bound <= _SMOOTH * pending.variation.sum(axis=1)] = 0
        priority += (pending.rough(total) * pending.waves) @ (1 / np.where(total > 0, total, np.inf))
        priority[pending.singular & (pending.size < _AT_SINGULARITY * extent)] = 0
        live = priority > _NOTHING
        settled += pending.whole[~live].sum(axis=0)
        pending = pending.select(np.flatnonzero(live)[np.argsort(-priority[live], kind="stable")])
        if not live.any() or number == _ROUNDS:
            break
        first = np.arange(len(pending.size)) < _CHILDREN // 2**mesh.dim
        cut = pending.select(first)
        found.append(_features(cut, cut.rough(total) * cut.waves, 1))
        children = finer(loose_mesh(cut.corners, cut.region), np.arange(len(cut.size)))
        new = _examine(problem, look, children, (cut.bound / cut.volume).repeat(2**mesh.dim))
        pending = _Pieces(*map(np.concatenate, zip(pending.select(~first), new, strict=True)))

    # The search has not resolved the pieces that are left, so their features count as smaller than the pieces. Where
    # the field has no bound, most of its energy may lie nearer to the singularity than any sample.
    left = pending.rough(total) * pending.waves
    found.append(_features(pending, left * np.where(np.isinf(pending.bound), 10, 1)[:, None], 1 / 4))
    # A bound that is far above all samples, and does not fall as the pieces shrink, is taken for a feature that no
    # sample has hit, and not for an overestimate.
    unseen = pending.steady & (pending.bound > 100 * energy * pending.volume / volume) & ~pending.singular
    unseen &= pending.bound > 1e4 * pending.whole.sum(axis=1)
    unseen &= pending.bound[unseen].sum() > 100 * left.sum()
    found.append(_features(pending, np.where(unseen, pending.bound, 0)[:, None] * np.ones(len(total)), 0))
    return Features(*map(np.concatenate, zip(*found, strict=True)))


def _features(pieces: _Pieces, energies: Array, scale: float) -> tuple[Array, Array, Array]:
    kept = energies.any(axis=1)
    return pieces.corners[kept].mean(axis=1), scale * pieces.size[kept], energies[kept]


def _examine(problem: Problem, look: Look, mesh: Mesh, density_before: Array) -> _Pieces:
    scheme = plain(mesh.dim, 6)
    points, weights = scheme.rule
    fields, density = look(problem, mesh, points)
    energies = np.empty((3, len(mesh.cells), len(fields)))
    for column, (values, weight) in enumerate(fields):
        whole, variation = (np.sqrt(weights)[:, None] * v for v in (values, values - (weights @ values)[:, None]))
        parts = whole, variation, scheme.unresolved(variation)
        energies[:, :, column] = [(part**2).sum(axis=(1, 2)) * weight * mesh.volumes for part in parts]
    steady = np.isfinite(density + density_before) & (density > density_before / 2)
    centres, reach = mesh.corners.mean(axis=1), 1.5 * mesh.diameters
    singular = edge_through(problem.singular_edges, centres, reach) >= 0
    if len(problem.singularities.points):
        singular |= search_tree(problem.singularities.points).query(centres)[0] < reach
    whole, variation, waves = energies
    bound = density * mesh.volumes
    return _Pieces(
        mesh.corners, mesh.region, mesh.diameters, mesh.volumes, whole, variation, waves, bound, steady, singular
    )


def _at_solution(problem: Problem, mesh: Mesh, points: Array) -> tuple[list[tuple[Array, Array]], Array]:
    """Sample the exact ∇u and σ, as a `Look`. The energies are weighted by each cell's α in place of the tensor A."""
    assert problem.exact_gradient is not None
    x, region, alpha = problem.points(mesh.corners, points), mesh.region, problem.alpha[mesh.region]
    grad_u = finite_values(problem.exact_gradient, x, region, strict=False)
    drive = finite_values(problem.body_force, x, region, strict=False) - grad_u
    density = alpha * (_misfit(problem, mesh, problem.exact_gradient) + _misfit(problem, mesh, problem.body_force))
    if not problem.varying:
        return [(grad_u, alpha), (drive @ problem.permeability[region], 1 / alpha)], density
    entries = [dict.fromkeys(chain(*(field.formulas or {}).values())) for field in problem.varying.fields]
    of_permeability = _misfit_squares(problem, mesh, entries, problem.varying.index)
    density += of_permeability * ((drive**2).sum(axis=2).max(axis=1) + 1e-300) / alpha
    sigma = np.einsum("nqij,nqj->nqi", problem.permeability_on(mesh).at(points), drive)
    return [(grad_u, alpha), (sigma, 1 / alpha)], density


def _at_source(problem: Problem, mesh: Mesh, points: Array) -> tuple[list[tuple[Array, Array]], Array]:
    g = finite_values(problem.source, problem.points(mesh.corners, points), mesh.region, strict=False)
    return [(g[..., None], np.ones(len(g)))], _misfit(problem, mesh, problem.source)


def _misfit(problem: Problem, mesh: Mesh, data: Piecewise) -> Array:
    return _misfit_squares(problem, mesh, [field.formulas for field in data.fields], data.index)


def _misfit_squares(problem: Problem, mesh: Mesh, fields: Sequence[Iterable[Formula] | None], index: Array) -> Array:
    """Return, for each cell, a bound on the squared distance of ``fields[index[region]]`` from the polynomials.

    A field is given by the formulas of its components. None stands for a Python function, whose bound is NaN.
    """
    low, high = (end(mesh.corners, axis=1) + problem.domain.origin for end in (np.min, np.max))
    squares, which = np.zeros(len(low)), index[mesh.region]
    for number in np.unique(which[which >= 0]):
        rows, formulas = np.flatnonzero(which == number), fields[number]
        if formulas is None:
            squares[rows] = np.nan
        for formula in formulas or ():
            with np.errstate(invalid="ignore"):
                misfit = formula.enclose(low[rows], high[rows], _MISFIT_DEGREE + 1).misfit(_MISFIT_DEGREE)
            squares[rows] += np.where(misfit < 1e100, misfit, np.inf) ** 2
    return squares
