"""What the adaptive loop asks of its parts. It never looks into a space, which may be a mesh or a grid's order."""

from typing import Generic, NamedTuple, Protocol, TypeVar

from ..bounds.best import Gap
from ..common.arrays import Row
from ..common.parallel import Comm


class StepFigures(NamedTuple):
    """The numbers that a step reports to the history."""

    cells: int
    dofs: int
    h_min: float
    estimator: float
    iterations: int
    oscillation: float
    solution_norm: float
    columns: Row  # further columns, among them "relative", which the tolerance applies to
    uncounted_seconds: float = 0.0  # the time spent on enclosing the error, which is not the method's
    measuring_seconds: float = 0.0  # the further time spent on the true error, the intervals and the checks


class SolvedStep(Protocol):
    """The solution on one space, with its error estimate."""

    @property
    def gap(self) -> Gap | None:
        """The gap between the bounds that the tolerance applies to, or None if it applies to the error or to η."""

    def figures(self, comm: Comm) -> StepFigures: ...


class Obstacles(NamedTuple):
    """What prevents a refinement. All ranks must have the same values."""

    too_many_dofs: bool = False
    nothing_marked: bool = False
    cells_too_small: bool = False
    too_little_memory: bool = False


class Marked(Protocol):
    """The decision where to refine. It holds all that refining needs, so that the step can be freed first."""

    @property
    def obstacles(self) -> Obstacles: ...


SpaceT = TypeVar("SpaceT")
StepT = TypeVar("StepT", bound=SolvedStep)
MarksT = TypeVar("MarksT", bound=Marked)
_Space = TypeVar("_Space", covariant=True)
_Step = TypeVar("_Step", contravariant=True)


class Refinement(Protocol[_Step, MarksT, _Space]):
    """The way from a solved step to the next space."""

    def mark(self, step: _Step, history: list[Row]) -> MarksT: ...

    def refine(self, marks: MarksT) -> _Space: ...


class Outcome(NamedTuple, Generic[StepT]):
    """The last step of a loop, the rows of all its steps, and why it stopped."""

    step: StepT
    history: list[Row]
    stop_reason: str
