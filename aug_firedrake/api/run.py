"""The bookkeeping around the adaptive loop: progress, checkpoints and result files."""

import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..adapt.conclusion import SelfCheckInput
from ..adapt.parts import Outcome
from ..adapt.route import Route
from ..adapt.simplices.step import MeshStep
from ..bounds.best import Memory
from ..common.activity import doing, line_printed, shown
from ..common.arrays import Array, Row
from ..common.parallel import Comm, on_every_rank, on_first_rank, total
from ..errors import InputError, SolverError, log, recording
from ..fem.fields.polynomial import Discrete, PolynomialFields
from ..fem.fields.solution import Interpolant
from ..fem.linalg.options import watching
from ..fem.postprocess.quantities import PointValues, fluxes, probe_values, profile_columns
from ..mesh.domain import AXES
from ..methods.lookup import method_function, own_functions
from ..output.files import paraview, summary
from ..output.files.checkpoint import Checkpoint
from ..output.files.folder import Folder
from ..output.files.history import write_history
from ..output.files.identity import RunIdentity
from ..output.files.profiles import write_profile
from ..output.plots.slices import Picture, picture_of, whole
from ..output.terminal import progress_line
from ..problem.model import Problem
from ..settings import Settings
from .result import PlotSources, Result
from .self_check import checked

Callback = Callable[[Result], Any]

_CAUSES = {
    "precision": "the limit of double precision",
    "marking": "a marking function that marked no cell",
    "memory": "the memory, which the next step would exceed",
}


class Run:
    """The bookkeeping of one `solve` or `upscale`. As a context, it collects the notices and locks the folder.

    A *stage* is one adaptive loop, with its own history and checkpoint. Upscaling between sealed sides has a stage for
    each axis, named after it. Any other run has one stage, whose name is empty.
    """

    def __init__(
        self,
        command: str,
        problem: Problem,
        settings: Settings,
        route: Route,
        out: str | os.PathLike[str] | None,
        resume: bool,
        pictures: bool,
        progress: bool,
        comm: Comm | None,
        callback: Callback | None,
    ) -> None:
        self.command, self.problem, self.settings, self.resume = command, problem, settings, resume
        self.route, self.callback = route, callback
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.progress = progress and self.comm.rank == 0
        self.folder = None if out is None else Folder(Path(out))
        self.histories: dict[str, list[Row]] = {}  # by stage
        self.stages: dict[str, Callable[[], Any]] = {}  # for each stage, a function that returns its fields
        self.memories: dict[str, Memory] = defaultdict(dict)  # by stage
        self.pictures = pictures and out is not None
        self._to_draw: dict[str, Picture] = {}  # this rank's stages: the ranks share the drawing
        self._own_to_draw: dict[str, Picture] = {}  # the method's further fields, on rank 0
        self._profiles: dict[str, dict[str, Array]] = {}  # the columns of each profile
        if resume and out is None:
            raise InputError("resume: needs the folder of the run to continue")
        if settings.is_own("refinement") and self.comm.size > 1:
            raise InputError(
                f"refinement: a function of your own runs on one rank only, and this run has {self.comm.size}. "
                "Run without MPI, or use bisection or netgen"
            )
        self.functions = own_functions(settings)
        self.method = method_function(settings, self.functions)
        if self.folder or self.comm.size > 1:
            self.identity = RunIdentity(command, problem, settings, route, self.functions)
        if self.comm.size > 1:
            self._compare_ranks()

    def _compare_ranks(self) -> None:
        """Check that all ranks have read the same problem, up to the rounding of their processors.

        All of them then take rank 0's record of it, so that they judge a checkpoint alike.
        """
        first, same = self.comm.bcast(self.identity.record), False
        with suppress(InputError):
            self.identity.check(first)
            same = self.identity.same_first_mesh(first)
        if not all(self.comm.allgather(same)):
            raise SolverError("the ranks have read different problems")
        self.identity.record = first

    def __enter__(self) -> "Run":
        with ExitStack() as stack:
            self.notices = stack.enter_context(recording())
            for notice in self.route.notices:
                log.warning(notice)
            stack.enter_context(shown(self.progress))
            self.unused_options = stack.enter_context(watching(self.settings.petsc_options))
            if self.folder:
                stack.callback(self.folder.close)
                self._open(self.folder)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with self._stack:
            if isinstance(error, KeyboardInterrupt) and self.folder and self.checkpoint.has_steps():
                error.add_note("The same command with --resume continues the run.")

    def _open(self, folder: Folder) -> None:
        def prepare() -> Path:
            folder.lock()
            if self.resume and not Checkpoint(folder.latest(), self.identity, self.comm).verify():
                log.warning(f"{folder.path} has no checkpoint: starting from the beginning")
            return folder.begin(self.resume)

        self.work = on_first_rank(self.comm, prepare)
        self.checkpoint = Checkpoint(self.work, self.identity, self.comm)

    def saved_mesh(self, stage: str) -> bool:
        """Whether this stage is to go on from a checkpoint on simplices."""
        return self.resume and self.checkpoint.has_mesh(stage)

    def begin_steps(self, *resumed: str) -> None:
        """Restore the memories of the `resumed` stages, and repeat the notices that their saved steps gave."""
        self._before_steps = set(self.notices)
        for stage in resumed:
            self.memories[stage].clear()
            self.memories[stage].update(self.checkpoint.memory(stage))
            for notice in map(str, self.memories[stage].pop("notices", ())):
                self._before_steps.discard(notice)
                log.warning(notice)

    def memory_to_save(self, stage: str) -> Memory:
        """Return what a stage hands on from step to step, with the notices that the steps have given so far."""
        notices = [notice for notice in self.notices if notice not in self._before_steps]
        return self.memories[stage] | {"notices": np.array(notices, dtype=str)}

    @property
    def history(self) -> list[Row]:
        """The rows so far, one stage after the other."""
        return [row for stage in sorted(self.histories) for row in self.histories[stage]]

    def record(self, history: list[Row]) -> None:
        """Write the rows of all stages, and print the last row of `history`, which has just been added."""
        self._write_history()
        if self.progress:
            print(progress_line(history[-1], self.problem.only_estimated), flush=True)
            line_printed()

    def call_back(self, row: Row, solution: Discrete | Callable[[], Interpolant], sources: PlotSources) -> None:
        """Hand the latest step to the user's callback."""
        assert self.callback is not None
        self.callback(self._result(dict(row), solution, sources))

    def _write_history(self) -> None:
        if self.folder and self.comm.rank == 0:
            write_history(self.work / "history.csv", self.history)

    def close_stage(self, stage: str, history: list[Row], stop_reason: str) -> None:
        """Keep a stage's final history, and give a notice if it has stopped short of the tolerance."""
        self.histories[stage] = history
        if stop_reason != "tolerance" and self.settings.tol:
            log.warning(
                f"the tolerance {self.settings.tol:g} is not met{f' along {stage}' * bool(stage)}: "
                f"stopped by {_CAUSES.get(stop_reason, stop_reason)} at {history[-1]['relative']:.3g}"
            )

    def describe(self, problem: Problem, outcome: Outcome[MeshStep]) -> dict[str, Any]:
        """Return the summary's entries for the last step of a loop on simplices."""
        solution = outcome.step.solution
        return {
            **outcome.history[-1],
            "stop_reason": outcome.stop_reason,
            "energy": float(total(self.comm, solution.squares.gradient.sum())),
            **fluxes(problem, solution, self.comm),
            "probes": probe_values(problem, solution, self.comm),
            **self.route.recorded(
                structured=False, iterative=None if isinstance(solution, PolynomialFields) else solution.iterative
            ),
        }

    def write_fields(self, stage: str, fields: Callable[[], Any]) -> None:
        self.stages[stage] = fields
        if self.folder:
            doing("writing the fields")
            piece = fields()
            paraview.write_stage(self.work, stage, piece, self.comm)
            if self.pictures:
                own = picture_of([piece], AXES.index(stage) if stage else None, self.comm.allgather)
                if parts := self.comm.gather(own, root=(len(self.stages) - 1) % self.comm.size):
                    self._to_draw[stage] = whole(parts)
                for name, other in paraview.own_pieces(piece).items():
                    if parts := self.comm.gather(picture_of([other], None, self.comm.allgather)):
                        self._own_to_draw[name] = whole(parts)

    def write_profiles(self, fields_at: Callable[[Array], tuple[Array, Array | None, Array | None]]) -> None:
        """Write each profile. `fields_at` gives this rank's `PointValues` at points in the mesh's coordinates."""
        for name, profile in self.problem.profiles.items() if self.folder else ():
            values = PointValues(*fields_at(profile.points - self.problem.domain.origin))
            self._profiles[name] = profile_columns(self.problem, name, values, self.comm)
            on_first_rank(self.comm, partial(write_profile, self.work / f"profile_{name}.csv", self._profiles[name]))

    def _draw(self) -> None:
        from ..output.plots.pictures import draw_charts, draw_fields, draw_own_field, draw_profile

        doing("drawing the pictures")
        if self.comm.rank == self.comm.size - 1:
            draw_charts(self.work, self.history, self.problem)
            for name, columns in self._profiles.items():
                draw_profile(self.work, name, columns, self.problem)
        for stage, picture in self._to_draw.items():
            draw_fields(self.work, stage, picture, self.problem)
        for name, picture in self._own_to_draw.items():
            draw_own_field(self.work, name, picture, self.problem)

    def finish(
        self, values: dict[str, Any], solution: Discrete | Callable[[], Interpolant], evidence: SelfCheckInput
    ) -> Result:
        """Check the result, write the last files, and move all files to their place in the folder."""
        values = checked(values, self.history, evidence)
        elsewhere = self.comm.allgather(self.unused_options)
        if unused := [word for word in self.unused_options if all(word in others for others in elsewhere)]:
            log.warning(
                f"PETSc did not use {', '.join(unused)}: misspelt, or meant for a solver that did not run. "
                "The options start with -direct_, -flux_, -pressure_ or -divergence_"
            )
        settings = self.settings.recorded() | {"reference_length": self.problem.reference_length}
        context: dict[str, Any] = {"command": self.command, "problem": self.problem.name, "settings": settings}
        context |= {"materials": paraview.material_numbers(self.problem.domain), "ranks": self.comm.size}
        context["dimension"] = self.problem.dim
        context |= {"parameters": self.problem.parameters} if self.problem.parameters else {}
        content = summary.complete(values | context | {"notices": self.problem.notices + self.notices})

        def write(folder: Folder) -> None:
            self._write_history()  # A resumed run may have taken no step.
            paraview.write_collection(self.work, list(self.stages), self.comm.size)
            summary.write_summary(self.work / "summary.json", content)
            folder.publish(self.work)

        if folder := self.folder:
            on_every_rank(self.comm, self._draw if self.pictures else lambda: None)
            on_first_rank(self.comm, lambda: write(folder))
        return self._result(content, solution, PlotSources(self.problem, self.stages))

    def _result(self, values: Row, solution: Discrete | Callable[[], Interpolant], sources: PlotSources) -> Result:
        build = self.route.solvers.engine.tagged_mesh
        return Result(self.history, values, solution, self.problem.domain, self.comm, sources, build)
