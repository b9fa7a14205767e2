"""An interval for the true error of any method, with no exact solution.

For any field s, which is σ_h or A(f - ∇u_h), and a pair with the midpoint m, the triangle inequality gives

    ‖s - m‖ - (η/2 + δ + ε)  ≤  ‖s - σ‖  ≤  ‖s - m‖ + (η/2 + δ + ε).

That is sharp once η is well below the error of s. So the pair has a higher order, and a mesh of its own that is
refined from the method's. The meshes are nested, and s carries over exactly.
"""

import math
from typing import Any

import numpy as np
from mpi4py import MPI

from ..common.activity import doing
from ..common.arrays import Array, Row, search_tree
from ..common.memory import available, needed
from ..common.parallel import Comm, total
from ..common.polynomials import degree_of
from ..errors import InputError, log
from ..fem.fields.polynomial import Discrete
from ..fem.fields.squares import Norm
from ..fem.system import Solvers
from ..mesh.refinement.bisect import bisect
from ..mesh.simplices import Mesh
from ..problem.model import Problem
from ..settings import CONSERVATIVE, ELEMENTS, Settings
from .best import Memory
from .certify import certify, on_finer_mesh
from .guarantee import Guarantee

SPREAD = 1.25  # the aim for upper/lower
_ROUNDS = 30
_MOST_DOFS = 150_000, 40  # The pair may have 150,000 dofs, plus 40 for each dof of the method.


class ErrorEnclosure:
    """Encloses the error at each step of one run.

    The run's `memory` holds how finely the last pair's mesh was graded towards the vertices of the first mesh, where
    singularities lie. It also holds the reason, if any step's interval was only an estimate.
    """

    def __init__(self, problem: Problem, settings: Settings, solvers: Solvers, comm: Comm, memory: Memory) -> None:
        self.problem, self.settings, self.comm, self.memory = problem, settings, comm, memory
        self.solvers = solvers._replace(limit_options="", limit_parameters=None)
        self.vertices = search_tree(problem.domain.mesh.points)

    @property
    def smallest(self) -> Array:
        """For each vertex of the first mesh, the least volume of the last pair's cells there.

        A checkpoint of another release may have had other vertices, and is then ignored.
        """
        saved = self.memory.get("enclosure volumes", np.empty(0))
        return saved if len(saved) == self.vertices.n else np.full(self.vertices.n, np.inf)

    @property
    def reason(self) -> str | None:
        return str(self.memory["enclosure reason"]) if "enclosure reason" in self.memory else None

    def columns(self, judged: Discrete, norm: Norm, divergence_error: float, estimator: float, extra: float) -> Row:
        """Return the history's columns with the bounds on the error of `judged`, and on the effectivity.

        The norm's divergence term needs no pair. `divergence_error` bounds the error of computing it. Nor does
        `extra`, which is a square that the method adds to the error's.
        """
        doing("enclosing the error")
        divergence = math.sqrt(total(self.comm, judged.squares.mass.sum()) + extra)
        guarantee, ancestors = self._first_pair(judged)
        for rounds in range(_ROUNDS + 1):
            distances = guarantee.distances(judged, ancestors)
            near, far = (np.append(ends * norm, divergence) for ends in distances)
            radii = np.append(np.multiply(guarantee.radii(), norm), divergence_error)
            lower, upper = math.hypot(*(near - radii).clip(0)), math.hypot(*(far + radii))
            if upper <= SPREAD * lower or rounds == _ROUNDS or not self._can_improve(guarantee, judged):
                break
            fall = np.clip((12 * (upper - lower) / (upper + lower)) ** 2, 2, 16)
            finer, parents = on_finer_mesh(guarantee, guarantee.radius_squares, fall, self.solvers)
            if finer.system.dofs == guarantee.system.dofs:  # Its cells are as small as their coordinates allow.
                break
            guarantee, ancestors = finer, ancestors[parents]
        parts: Row = {}
        for name, least, most, radius in zip(("gradient", "flux"), *distances, guarantee.radii(), strict=True):
            parts |= {f"error_{name}.lower": float(max(least - radius, 0)), f"error_{name}.upper": float(most + radius)}
        self._remember(guarantee.inner.mesh)
        if guarantee.reason:
            self.memory.setdefault("enclosure reason", np.array(guarantee.reason))
        return {
            "error.lower": lower,
            "error.upper": upper,
            "effectivity.lower": estimator / upper if upper else math.nan,
            "effectivity.upper": estimator / lower if lower else math.inf,
            **parts,
        }

    def _first_pair(self, judged: Discrete) -> tuple[Guarantee, Array]:
        order = ELEMENTS[self.settings.element].pressure_degree
        if judged.pressure is not None:
            order = max(degree_of(judged.mesh.dim, judged.pressure), degree_of(judged.mesh.dim, judged.flux), 1)
        self.element = "rt1" if order == 1 else "rt2"
        mesh, ancestors = self._graded(judged.mesh)
        system = self.solvers.engine.on(self.problem, mesh, ELEMENTS[self.element], CONSERVATIVE, self.comm)
        guarantee = certify(system, [], self.solvers, None)
        if guarantee.data.jump:
            raise InputError(f"enclose_error: {guarantee.reason}")
        return guarantee, ancestors

    def _can_improve(self, guarantee: Guarantee, judged: Discrete) -> bool:
        """Return whether to refine the pair again. It is not refined once rounding dominates, or it is too large."""
        mesh, dofs = guarantee.inner.mesh, guarantee.system.dofs
        reducible = math.sqrt(guarantee.inner.sum(guarantee.radius_squares))
        size = needed(Settings(element=self.element), mesh.dim, 3 * len(mesh.cells))
        fits = all(self.comm.allgather(size < available()))
        return fits and reducible > guarantee.rounding and dofs < _MOST_DOFS[0] + _MOST_DOFS[1] * judged.dofs

    def _first_vertices(self, mesh: Mesh) -> Array:
        """For each vertex, its number in the first mesh, or -1."""
        distance, number = self.vertices.query(mesh.points, distance_upper_bound=1e-100)
        return np.where(distance == 0, number, -1)

    def _remember(self, mesh: Mesh) -> None:
        smallest = np.full(self.vertices.n + 1, np.inf)
        np.minimum.at(smallest, self._first_vertices(mesh)[mesh.cells], mesh.volumes[:, None])
        self.comm.Allreduce(MPI.IN_PLACE, smallest, MPI.MIN)
        self.memory["enclosure volumes"] = smallest[:-1]

    def _graded(self, mesh: Mesh) -> tuple[Mesh, Array]:
        """Grade the mesh as the last pair's was.

        Return the new mesh and, for each of its cells, the old cell that holds it.
        """
        ancestors, first = np.arange(len(mesh.cells)), self._first_vertices(mesh)
        allowed = 4 * np.where(first >= 0, self.smallest[first], np.inf)
        while True:
            allowed = np.pad(allowed, (0, len(mesh.points) - len(allowed)), constant_values=np.inf)
            marked = mesh.volumes > allowed[mesh.cells].min(axis=1)
            if not total(self.comm, int(marked.sum())):
                return mesh, ancestors
            mesh, parents = bisect(self.problem.domain, mesh, marked, self.comm)
            ancestors = ancestors[parents]

    def verdict(self, history: list[Row]) -> dict[str, Any]:
        """Return the summary's entry `error_enclosure`, and warn of intervals that are wide or only estimated."""
        rows = [row for row in history if "error.lower" in row]
        if wide := [row["step"] for row in rows if row["error.upper"] > SPREAD * row["error.lower"]]:
            log.warning(
                f"the ends of the error's interval are more than {SPREAD - 1:.0%} apart in {len(wide)} of {len(rows)} "
                f"steps, first in step {wide[0]}: a sharper pair would be too large, or the error is near rounding"
            )
        if self.reason:
            log.warning(f"the error's interval is estimated and not proved, because {self.reason}")
        return {"rigorous": self.reason is None, "wide_steps": wide} | ({"reason": self.reason} if self.reason else {})
