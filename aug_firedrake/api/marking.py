"""`mark`, the package's marking rules for Firedrake's own adaptive loop."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from ..adapt import marking as rules
from ..common.parallel import total
from ..errors import InputError
from ..settings import Settings

_DISCONTINUOUS = ("Discontinuous Lagrange", "DQ")


def mark(indicators: Any, bulk: float = Settings.bulk, marking: str | Callable[..., Any] = "doerfler") -> Any:
    """Return a DG0 function that is 1 in the cells to refine and 0 elsewhere, as ``refine_marked_elements`` takes it.

    The rule sees the cells of all ranks, which must make the call together.

    Parameters
    ----------
    indicators
        The squares η_K² on any Firedrake mesh, as a DG0 function or as what ``assemble`` makes of a form with a DG0
        test function.
    bulk, marking
        As for `solve`. A function maps the array of all η_K² to a mask.
    """
    settings = Settings(bulk=bulk, marking=marking)
    if isinstance(marking, str) and settings.is_own("marking"):
        raise InputError("marking: pass the function itself, and not the name of its file")
    space = indicators.function_space() if isinstance(indicators, fd.Function | fd.Cofunction) else None
    if space is None or len(space) > 1 or space.value_size > 1 or space.ufl_element().family() not in _DISCONTINUOUS:
        raise InputError("indicators: expected a DG0 function, with one η_K² for each cell")
    if space.finat_element.space_dimension() > 1:
        raise InputError(f"indicators: they must be in DG0, and are in {space.ufl_element()}")
    mesh, squares = space.mesh(), np.array(indicators.dat.data_ro)
    if total(mesh.comm, np.count_nonzero(~np.isfinite(squares))):
        raise InputError("indicators: they are not finite")
    if total(mesh.comm, np.count_nonzero(squares < -1e-14 * max(mesh.comm.allgather(squares.max(initial=0))))):
        raise InputError("indicators: they are the squares η_K², but some are negative")

    markers, squares = fd.Function(fd.FunctionSpace(mesh, space.ufl_element()), name="markers"), squares.clip(0)
    if callable(marking):
        markers.dat.data_wo[:] = rules.mark_with(marking, squares, mesh.comm)
    else:
        cells = fd.VectorFunctionSpace(mesh, space.ufl_element())
        centres = fd.Function(cells).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
        corners = centres.reshape(len(squares), 1, mesh.geometric_dimension)
        markers.dat.data_wo[:] = rules.mark(marking, squares, settings.bulk, corners, mesh.comm)
    return markers
