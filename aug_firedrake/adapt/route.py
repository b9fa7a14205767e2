"""Chooses a run's route: a grid's own cells or simplices, a direct or an iterative solver, and how to refine."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import InputError
from ..fem.assumptions import against_grids
from ..fem.engine import Choice, choose_engine
from ..fem.system import Solvers
from ..grids.planning.plan import first_beyond
from ..grids.space import GridMedium
from ..mesh.structured import MAX_CUT
from ..problem.checks import pressure_jump
from ..problem.model import Problem
from ..settings import CONSERVATIVE, Settings

_ITERATIVE_FROM = {2: 150_000, 3: 30_000}  # dofs
_LIMIT_ITERATIVE_FROM = {2: 1_500_000, 3: 60_000}  # for θ = ∞, whose matrices are quicker to factorise
_FEWEST_CELLS = 100  # Below this, bisection in 2D is as quick, and needs fewer dofs at singular points.
OWN_REFINEMENT = "your function"


class Route(NamedTuple):
    """The choices that are made before the loop starts, with the reasons that the summary gives for them."""

    structured: bool  # whether a grid is solved on its own cells
    solvers: Solvers
    planned: bool  # whether the indicators say how far to refine, in place of the marking rule
    refinement: str  # one of the option's choices, "columns" or OWN_REFINEMENT
    reasons: dict[str, str]
    max_dofs: int  # the limit on a grid's own cells, which no refinement exceeds
    ceiling: bool  # whether refinement on simplices is cut short too, so as not to exceed max_dofs
    notices: tuple[str, ...] = ()

    def recorded(self, structured: bool, iterative: bool | None, graded: bool = False) -> dict[str, Any]:
        """Return the summary's entries on the route. The arguments say how the last step was solved."""
        choices = {
            "cells": "structured" if structured else "simplices",
            "engine": "fast" if structured else self.solvers.engine.name,
            "solver": {True: "iterative", False: "direct", None: "the method's own"}[iterative],
            "marking": "planned" if self.planned or structured else "by the rule",
            "refinement": ("tensor grading" if graded else "higher orders") if structured else self.refinement,
        }
        reasons = dict(self.reasons)
        if structured:
            reasons |= dict.fromkeys(
                ("engine", "solver", "marking", "refinement"), "the grid is solved on its own cells"
            )
        elif self.structured:
            reasons["cells"] = "the saved run was on simplices"
        route = {key: {"choice": choice, "reason": reasons[key]} for key, choice in choices.items()}
        return {"planned": self.planned or structured, "route": route}


def choose_route(command: str, problem: Problem, settings: Settings, given: Collection[str]) -> Route:
    """Make the choices that the user has left open. `given` names the settings that the user has made."""
    planned, why_marking = _marking(command, settings, given)
    obstacle = _against_structured(command, problem, settings, given)
    if obstacle and settings.conditions == "periodic":
        raise InputError(f"conditions: periodic conditions are solved on a grid's own cells, but {obstacle}")
    engine = choose_engine(settings, problem.dim, problem.has_leakage and command != "upscale")
    solvers, why_solver = _solvers(command, problem, settings, engine)
    refinement, why_refinement = _refinement(problem, settings)
    reasons = {"cells": obstacle or "the domain is a grid with diagonal tensors"}
    reasons |= {"engine": engine.reason, "solver": why_solver, "marking": why_marking, "refinement": why_refinement}
    max_dofs = settings.max_dofs if obstacle else _most_dofs(problem, settings, given)
    ceiling, notices = planned and "max_dofs" in given, _engine_notices(settings, engine) if obstacle else ()
    return Route(obstacle is None, solvers, planned, refinement, reasons, max_dofs, ceiling, notices)


def _engine_notices(settings: Settings, choice: Choice) -> tuple[str, ...]:
    notices = [f"plain Firedrake solves this run, and not the fast engine, because {choice.reason}"] * choice.forced
    if choice.engine.name == "firedrake" and settings.solver == "iterative" and not settings.solver_parameters:
        notices.append("the engine firedrake iterates only if solver_parameters say how: the direct solver is used")
    if settings.solver_parameters is not None and settings.member is None:
        notices.append("solver_parameters reach only the paper's methods, and not the solves that this method makes")
    return tuple(notices)


def _most_dofs(problem: Problem, settings: Settings, given: Collection[str]) -> int:
    """Return the limit on dofs for a grid on its own cells, where each higher order multiplies the dofs.

    Without ``max_dofs``, a grid may pass the default limit by one step, and is always solved to order 2.
    """
    grid = problem.domain.grid
    if grid is None or "max_dofs" in given or len(grid.cells) < _FEWEST_CELLS:
        return settings.max_dofs
    return first_beyond(GridMedium(grid, problem.permeability, problem.domain.region_part), settings.max_dofs)


def _marking(command: str, settings: Settings, given: Collection[str]) -> tuple[bool, str]:
    """Return whether refinement is planned in place of the marking rule, and the reason."""
    if "marking" in given or "bulk" in given:
        return False, "marking or bulk is set"
    if settings.is_own("refinement"):
        return False, "a refinement function takes only marks, and no depths"
    if settings.refinement != "bisection":
        return False, f"the refinement {settings.refinement} takes only marks, and no depths"
    if command == "upscale" or settings.goals:
        return True, "only the last interval matters, and planning reaches it in fewer solves"
    return False, "the default"


def could_be_structured(problem: Problem, settings: Settings) -> bool:
    """Whether `solve` would stay on the grid's own cells with aug-inf, and none of the options for simplices."""
    return _against_structured("solve", problem, replace(settings, method="aug-inf"), ()) is None


def _against_structured(command: str, problem: Problem, settings: Settings, given: Collection[str]) -> str | None:
    """Return why the run cannot stay on a grid's own cells, or None if it can."""
    grid = problem.domain.grid
    if grid is None:
        return "the domain is not a grid"
    if command != "upscale" and settings.member != CONSERVATIVE:
        return "only upscale and the method aug-inf work on a grid's own cells"
    for name in ("marking", "bulk", "element", "solver", "petsc_options", "solver_parameters"):
        if name in given:
            return f"{name} is set"
    if settings.engine == "firedrake":
        return "engine is set to firedrake"
    if settings.refinement != "bisection":
        return f"refinement is set to {'a function' if settings.is_own('refinement') else settings.refinement}"
    if problem.tilted:
        return "some tensors are tilted"
    if command != "upscale" and (obstacle := _against_structured_flow(problem, settings)):
        return obstacle
    if settings.conditions == "periodic" or len(grid.cells) > MAX_CUT[problem.dim]:  # Simplices cannot do these.
        return None
    if settings.max_steps == 0:
        return "max_steps is 0"
    if (problem.dim == 2 or command != "upscale") and math.prod(grid.shape) < _FEWEST_CELLS:
        return f"the grid has fewer than {_FEWEST_CELLS} cells"
    return "there are probes" if command == "upscale" and len(problem.probes) else None


def _against_structured_flow(problem: Problem, settings: Settings) -> str | None:
    if problem.exact_gradient is not None or settings.enclose_error:
        return "the true error is measured on simplices"
    if problem.has_leakage:
        return "the materials have leakage"
    if problem.domain.grid and len(problem.domain.exterior) > problem.domain.grid.face_patch.max() + 1:
        return "a condition acts on a part of a side"
    stated = problem.source, problem.body_force, problem.boundary_value
    if problem.varying_leakance or any(data.table is None for data in stated):
        return "some data vary within cells or along faces"
    if fault := against_grids(problem.dim):
        return f"the solver for grids does not fit: {fault}"
    return None if pressure_jump(problem, 0) is None else "the boundary pressure jumps"


def _solvers(command: str, problem: Problem, settings: Settings, choice: Choice) -> tuple[Solvers, str]:
    """Return the solvers and the reason. From `own` dofs the method iterates, and from `limit` dofs θ = ∞ does."""
    solves_limit = command == "upscale" or settings.member == CONSERVATIVE
    own: float
    limit: float
    if choice.engine.name == "firedrake":
        own = limit = math.inf
        reason = "solver_parameters are given" if settings.solver_parameters else "the engine firedrake factorises"
    elif settings.solver != "auto":
        own = limit = 0 if settings.solver == "iterative" else math.inf
        reason = f"solver is set to {settings.solver}"
    elif problem.domain.layered:
        own = limit = math.inf
        reason = "the preconditioners fail on the needles of a mesh in layers, and thin domains factorise well"
    elif problem.domain.has_thin_boxes:
        own = limit = math.inf
        reason = "the preconditioners fail on the flat cells of thin boxes"
    else:
        own, limit = _ITERATIVE_FROM[problem.dim], _LIMIT_ITERATIVE_FROM[problem.dim]
        reason = f"systems are factorised below {limit if solves_limit else own} dofs"
    too_stretched = not solves_limit and problem.stretched
    if settings.member is None and not solves_limit:
        reason = "the method brings its own solver"
    elif settings.member and not settings.member.augmented and not solves_limit:
        reason = "the least-squares methods have no iterative solver"
    elif too_stretched and own < math.inf:
        reason = "the cells are too stretched for the iterative solver to know its error"
    # The user's options are for the run's own method, and not for its guarantee.
    solvers = Solvers(choice.engine, own, limit, too_stretched, settings.form == "symmetric")
    solvers = solvers._replace(options=settings.petsc_options, parameters=settings.solver_parameters)
    if solves_limit:
        solvers = solvers._replace(limit_options=solvers.options, limit_parameters=solvers.parameters)
    return solvers, reason


def _refinement(problem: Problem, settings: Settings) -> tuple[str, str]:
    """Return the way to refine a mesh, and the reason for it."""
    if settings.is_own("refinement"):
        return OWN_REFINEMENT, f"refinement is set to {settings.recorded()['refinement']}"
    if settings.refinement != "bisection" and problem.domain.layered:
        name = "Netgen" if settings.refinement == "netgen" else settings.refinement
        raise InputError(
            f"refinement: {name} cannot keep a mesh in layers in its columns, and would refine thin cells in every "
            "direction. Leave this option at bisection"
        )
    if settings.refinement != "bisection":
        return str(settings.refinement), f"refinement is set to {settings.refinement}"
    if problem.domain.layered:
        return "columns", "the mesh is in layers, so it is refined sideways or upwards"
    return "bisection", "the default"
