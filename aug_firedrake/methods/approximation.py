"""What a method returns."""

from collections.abc import Mapping
from typing import Any

from ..errors import unknown

FIELDS = ("pressure", "flux", "indicators", "norm", "theta", "dofs", "columns", "extra_error", "fields")


class Approximation:
    """A method's answer on one `Level`.

    Parameters
    ----------
    pressure, flux
        Firedrake functions or UFL expressions on ``level.mesh``. Either may be missing, and either may be
        discontinuous: gradients and divergences are taken cell by cell.
    indicators
        The squares η_K², as a DG0 function or as what ``assemble`` makes of a form with a DG0 test function.
        Only uniform refinement and goals can do without.
    norm
        The error that η estimates: ``"pressure"`` for ‖A^½∇(u - u_h)‖, ``"flux"`` for ‖A^-½(σ - σ_h)‖, or
        ``"both"`` for the root of the sum of their squares. By default, that of the fields given.
    theta
        If given, the error includes ‖(θ/α)^½ div(σ - σ_h)‖. A number, or UFL that is taken at each cell's centre.
    dofs
        The number of unknowns, for the history. By default, that of the functions in `pressure` and `flux`.
    columns
        Numbers for the history, by name. ``"iterations"`` replaces the count of `Level.solve`.
    extra_error
        A square that joins the square of the true error, such as the jumps of a DG norm. It is a number, a form without
        a test function, or given by cell as the `indicators` are.
    fields
        Further functions or UFL expressions to write and to draw, by name. With neither a pressure nor a flux, the
        method solves another equation: nothing is guaranteed, and the tolerance applies to η itself.
    """

    def __init__(
        self,
        *,
        pressure: Any = None,
        flux: Any = None,
        indicators: Any = None,
        norm: str | None = None,
        theta: Any = None,
        dofs: int | None = None,
        columns: Mapping[str, Any] | None = None,
        extra_error: Any = None,
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        self.pressure, self.flux, self.indicators = pressure, flux, indicators
        self.norm, self.theta, self.dofs = norm, theta, dofs
        self.columns, self.extra_error = {} if columns is None else columns, extra_error
        self.fields = {} if fields is None else fields

    def replace(self, **changes: Any) -> "Approximation":
        """A copy with other values, such as the indicators of a new estimator."""
        for name in changes:
            if name not in FIELDS:
                raise unknown("field", name, FIELDS)
        return Approximation(**{name: changes[name] if name in changes else getattr(self, name) for name in FIELDS})
