"""What `solve` and `upscale` return."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from .arrays import Row
from .fem.export import to_functions
from .fem.solution import Solution
from .mesh.domain import Domain, Group
from .mesh.tags import cell_groups, facet_groups
from .parallel import Comm

Tags = dict[str, int | tuple[int, ...]]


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
        self,
        history: list[Row],
        summary: dict[str, Any],
        solution: Solution | Callable[[], Solution],
        domain: Domain,
        comm: Comm,
    ) -> None:
        self.history, self.summary = history, summary
        self._solution, self._domain, self._comm = solution, domain, comm

    @cached_property
    def _functions(self) -> list[Any]:
        return to_functions(self._solution() if callable(self._solution) else self._solution, self._domain, self._comm)

    @property
    def flux(self) -> Any:
        """σ_h on the last mesh, as a Firedrake function. Under MPI, all ranks must ask for it."""
        return self._functions[0]

    @property
    def pressure(self) -> Any:
        """u_h, likewise."""
        return self._functions[1]

    @property
    def mesh(self) -> Any:
        """The Firedrake mesh of `flux` and `pressure`, with the tags of the problem's mesh."""
        return self.pressure.function_space().mesh()

    @property
    def cell_tags(self) -> Tags:
        """For each material, what ``dx`` takes: its tag, or a tuple if several tags share its name."""
        return _tags(cell_groups(self._domain))

    @property
    def facet_tags(self) -> Tags:
        """Likewise for ``ds`` and ``dS``: each boundary, each interface, and the sides ``xmin``, …."""
        return _tags(facet_groups(self._domain))


def _tags(groups: list[Group]) -> Tags:
    tags: dict[str, list[Any]] = {}
    for group in groups:
        tags.setdefault(group.label, []).append(group.tag)
    return {label: int(found[0]) if len(found) == 1 else tuple(map(int, found)) for label, found in tags.items()}
