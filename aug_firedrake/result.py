"""What `solve` and `upscale` return."""

from functools import cached_property
from typing import Any

import firedrake as fd

from .arrays import Row
from .fem.solution import Solution
from .fem.spaces import Spaces
from .mesh.domain import Domain
from .parallel import Comm


class Result:
    """A finished run.

    Attributes
    ----------
    history
        The rows of ``history.csv``, as dictionaries.
    summary
        The content of ``summary.json``.
    """

    def __init__(
        self, history: list[Row], summary: dict[str, Any], solution: Solution, domain: Domain, comm: Comm
    ) -> None:
        self.history, self.summary = history, summary
        self._solution, self._origin, self._comm = solution, domain.origin, comm

    @cached_property
    def _functions(self) -> list[Any]:
        solution = self._solution
        spaces = Spaces(solution.mesh, solution.pair, self._comm, facets=True)
        entries = solution.guess(slice(None)).degrees_of_freedom(spaces)
        spaces.firedrake_mesh.coordinates.dat.data[:] += self._origin
        functions = [fd.Function(spaces.flux, name="flux"), fd.Function(spaces.pressure, name="pressure")]
        for function, values in zip(functions, entries, strict=True):
            function.dat.data_wo[:] = values
        return functions

    @property
    def flux(self) -> Any:
        """σ_h on the last mesh, as a Firedrake function. Under MPI, all ranks must ask for it."""
        return self._functions[0]

    @property
    def pressure(self) -> Any:
        """u_h, likewise."""
        return self._functions[1]
