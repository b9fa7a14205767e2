"""`load_problem`, which reads a problem from a file or a mapping, and takes Firedrake's objects too."""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, blame, log
from ..mesh.geometry.effort import earlier_meshes
from ..output.files.folder import Folder
from ..output.files.identity import began_on_first_mesh, saved_at_centres
from ..problem.file.load import read_problem
from ..problem.model import Problem

Source = Problem | str | os.PathLike[str] | Mapping[str, Any]
Parameters = Mapping[str, float | str] | None
_OLD_MEANING = (
    "the saved run took the permeability's formula at the centres of the first cells, and goes on with that meaning: "
    "its results are for {at_centres: FORMULA}. A run without --resume uses the formula itself"
)


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any], *, parameters: Parameters = None) -> Problem:
    """Read and check a problem.

    Parameters
    ----------
    source
        The path of a problem file, ``"catalogue:NAME"``, or a mapping with a file's keys. There, paths are relative
        to the working directory, and a formula may be a function of an (n, d) array of points or a
        UFL expression of the coordinates. ``mesh`` may be a Firedrake mesh, and a permeability or a source
        a DG0 function on it; all the ranks of that mesh must then make the call.
    parameters
        Numbers or formulas that replace those under the key ``parameters``.

    Raises
    ------
    InputError
        With the file, the key and the cause.
    """
    return as_problem(source, flow=True, parameters=parameters)


def as_problem(
    source: Source, flow: bool, resumed: str | os.PathLike[str] | None = None, parameters: Parameters = None
) -> Problem:
    """Return the problem that `source` states. With `flow` false, only its domain and permeability are read.

    `resumed` is the folder of a saved run. The problem is then read as the release that saved the run read it.
    """
    if isinstance(source, Problem) and parameters:
        raise InputError("parameters: this problem is read already, so give them to load_problem")
    at_centres = resumed is not None and saved_at_centres(Folder(Path(resumed)).latest())
    problem = source if isinstance(source, Problem) else read_problem(_plain(source), flow, at_centres, parameters)
    if resumed is not None and problem.domain.recipe and not isinstance(source, Problem):
        problem = _on_saved_mesh(
            problem, Path(resumed), partial(read_problem, _plain(source), flow, at_centres, parameters)
        )
    if not (at_centres and (problem.varying or problem.at_centres)) or _OLD_MEANING in problem.notices:
        return problem
    log.warning(_OLD_MEANING)
    return replace(problem, varying=None, at_centres=True, notices=[*problem.notices, _OLD_MEANING])


def _on_saved_mesh(problem: Problem, out: Path, read_again: Callable[[], Problem]) -> Problem:
    """Return the problem on the first mesh of the saved run, since its checkpoint refers to that mesh's regions.

    An earlier release may have meshed the same shapes in another way.
    """
    folder = Folder(out).latest()
    if began_on_first_mesh(folder, problem):
        return problem
    with suppress(InputError), earlier_meshes():
        if began_on_first_mesh(folder, earlier := read_again()) is not False:
            return earlier
    return problem


def _plain(source: Any) -> Any:
    # A mapping can hold Firedrake's objects only if Firedrake is imported. Otherwise that slow import is spared.
    if not (isinstance(source, Mapping) and "firedrake" in sys.modules):
        return source
    from ..fem.interop.adopt import plain_description

    with blame("problem"):
        return plain_description(source)
