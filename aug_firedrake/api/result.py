"""What `solve` and `upscale` return."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from ..common.arrays import Row
from ..common.parallel import Comm
from ..errors import unknown
from ..fem.fields.polynomial import Discrete, own_fields
from ..fem.fields.solution import Interpolant
from ..fem.interop.export import to_functions
from ..fem.interop.meshes import MeshBuilder
from ..mesh.domain import AXES, Domain
from ..mesh.parts.tags import Tags, by_label, cell_groups, facet_groups
from ..output import overview
from ..output.orders import orders_table
from ..output.plots.slices import picture_of, whole
from ..output.runs import Record
from ..output.tables import Table
from ..problem.model import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTS = ("pressure", "flux", "mesh", "convergence")


class PlotSources(NamedTuple):
    """What `Result.plot` draws from."""

    problem: Problem
    stages: Mapping[str, Callable[[], Any]]  # For each stage, a function gives this rank's piece of solution.pvd.


class Result:
    """A finished run, as `solve` and `upscale` return it. At the prompt and in a notebook it shows its main numbers.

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
        solution: Discrete | Callable[[], Interpolant],
        domain: Domain,
        comm: Comm,
        fields: PlotSources,
        build: MeshBuilder,
    ) -> None:
        self.history, self.summary = history, summary
        self._solution, self._domain, self._comm = solution, domain, comm
        self._fields, self._build = fields, build

    def __repr__(self) -> str:
        return overview.as_text(self.summary, bool(self._domain.surfaces))

    def _repr_html_(self) -> str:
        return overview.as_html(self.summary, bool(self._domain.surfaces))

    def plot(self, what: str = "pressure", *, ax: "Axes | None" = None, along: str | None = None) -> "Axes":
        """Draw one of the run's pictures, and return its Matplotlib axes.

        In 3D the fields are shown on the middle slice across the shortest side. Under MPI, all ranks must make the
        call, and each gets the whole picture.

        Parameters
        ----------
        what
            ``"pressure"``, ``"flux"``, ``"mesh"`` or ``"convergence"``.
        ax
            The axes to draw in. By default they are those of a new pyplot figure.
        along
            After `upscale`: the axis that the flow runs along, by default ``"x"``.
        """
        from ..output.plots import pictures

        problem, stages = self._fields
        if what not in _PLOTS:
            raise unknown("picture", what, _PLOTS)
        if along is not None and along not in stages:
            raise unknown("direction of flow", along, filter(None, stages))
        if what == "convergence":
            return pictures.plot_convergence(ax, self.history, problem)
        stage = along or next(iter(stages))
        own = picture_of([stages[stage]()], AXES.index(stage) if stage else None, self._comm.allgather)
        picture = whole(self._comm.allgather(own))
        return pictures.plot_field(ax, what, problem, stage, picture)

    def table(self, columns: Sequence[str] | None = None, *, steps: Iterable[int] | None = None) -> Table:
        """Return a table of the history, with an order of convergence beside each column.

        The orders are in h under uniform refinement, and otherwise in 1/dofs. Counts, times and effectivities get none.

        Parameters
        ----------
        columns
            Names of the history's columns, those of the method's own among them. By default they are the error, the
            L² error, η and the effectivity, as far as the run has them. What is only enclosed gets its two bounds.
        steps
            The steps to show, such as ``range(0, 100, 5)``. By default, all. An order compares two rows that are shown.
        """
        return orders_table(Record(self.history, self.summary), columns, steps)

    @cached_property
    def _functions(self) -> list[Any]:
        solution = self._solution() if callable(self._solution) else self._solution
        return to_functions(solution, self._domain, self._comm, self._build)

    @property
    def flux(self) -> Any:
        """The flux σ_h on the last mesh, as a Firedrake function. Under MPI, all ranks must ask for it."""
        return self._functions[0]

    @property
    def pressure(self) -> Any:
        """The pressure u_h on the last mesh, as a Firedrake function. Under MPI, all ranks must ask for it."""
        return self._functions[1]

    @property
    def mesh(self) -> Any:
        """The Firedrake mesh of `flux` and `pressure`, with the tags of the problem's mesh."""
        function = next(iter(self.fields.values())) if self.flux is None else self.flux
        return function.function_space().mesh()

    @property
    def fields(self) -> dict[str, Any]:
        """The further fields that the method has given on the last mesh, as Firedrake functions by name."""
        return dict(own_fields(self._solution))

    @property
    def cell_tags(self) -> Tags:
        """What ``dx`` takes for each material. It is a tag, or a tuple if several tags share its name."""
        return by_label(cell_groups(self._domain))

    @property
    def facet_tags(self) -> Tags:
        """What ``ds`` and ``dS`` take for each boundary, each interface, and each side such as ``xmin``."""
        return by_label(facet_groups(self._domain))
