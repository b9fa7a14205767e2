"""Turns an `Approximation` into the arrays that the error, the bounds and the output work on."""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives, extract_coefficients

from ...common.arrays import Array, Row
from ...common.parallel import total
from ...common.polynomials import basis, degree_of, evaluate
from ...errors import log, shorten
from ...fem import reference
from ...fem.fields.polynomial import Discrete, PolynomialFields, difference, divergence_of, gradient_of
from ...fem.fields.solution import Solution
from ...fem.fields.squares import Norm, Squares
from ...fem.interop.meshes import slate_has_read_facets
from ...fem.system import System
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh
from ...problem.integrals.on_cells import DataOnCells
from ...problem.integrals.projection import Projection, mass_matrix, mean_squares, oscillation
from ..approximation import Approximation
from ..family import cell_values
from ..inputs import LevelInputs
from .checks import check_approximation, check_leakage, column_values, extra_square, indicator_values, require
from .data_order import mention_limiting_data

_HIGHEST_DEGREE = 6
_DIVERGENCE_ROUNDING = 100 * np.finfo(float).eps


class MethodOutput(NamedTuple):
    solution: Discrete
    indicators: Array | None
    norm: Norm
    divergence_error: float  # of quadrature, in the norm's divergence term
    g: Projection  # the source as the method has had it
    columns: Row = {}  # noqa: RUF012  the method's own
    extra_error: float | None = None  # a square
    seconds: float = 0.0  # those spent on checking the method's answer and on making these arrays


def read_solution(system: System, solution: Solution) -> MethodOutput:
    """Return the arrays of one of the paper's methods, which has them already."""
    error = _divergence_error(system, system.weight)
    return MethodOutput(solution, solution.squares.darcy + solution.squares.mass, Norm(), error, system.g)


def read(inputs: LevelInputs, given: Any, first: bool) -> MethodOutput:
    """Return the arrays of what a method has returned. `first` adds a check that is too dear for every step."""
    start = time.perf_counter()
    inputs = inputs.finest
    check_approximation(inputs, given)
    _mention_hidden_tags(inputs)
    indicators = None if given.indicators is None else indicator_values(inputs, given.indicators)
    norm = Norm(
        pressure=given.pressure is not None and given.norm != "flux",
        flux=given.flux is not None and given.norm != "pressure",
    )
    weight = _divergence_weight(inputs, given.theta)
    solution = _polynomials(inputs, given, weight, first) if any(norm) else _other_equation(inputs, given)
    if any(norm):
        check_leakage(inputs, given)
    if first and any(norm):
        fields = [field for field, counts in zip((given.pressure, given.flux), norm, strict=True) if counts]
        mention_limiting_data(inputs, min(_element_degree(inputs, field) for field in fields))

    columns = column_values(given.columns)
    iterations = columns.pop("iterations", max(sum(inputs.iterations), 1))
    own = {name: _own_field(inputs, name, field) for name, field in given.fields.items()}
    solution = replace(solution, iterations=iterations, own_fields=own)
    extra = None if given.extra_error is None else extra_square(inputs, given.extra_error)
    output = MethodOutput(solution, indicators, norm, _divergence_error(inputs, weight), inputs.g, columns, extra)
    return output._replace(seconds=time.perf_counter() - start)


def _other_equation(inputs: LevelInputs, given: Approximation) -> PolynomialFields:
    """Return what stands for the pressure and the flux of a method that has neither."""
    mesh, nothing = inputs.mesh, np.zeros(len(inputs.mesh.cells))
    missing = np.full((len(nothing), 1, mesh.dim), np.nan)
    squares, dofs = Squares(*[nothing] * 5), int(given.dofs or _dofs(inputs, list(given.fields.values())))
    fields = PolynomialFields(mesh, None, missing, missing, squares, nothing, nothing, nothing, 0, dofs, inputs.tagged)
    return replace(fields, is_flow=False)


def _own_field(inputs: LevelInputs, name: str, field: Any) -> Any:
    """Return one of the method's further fields as a Firedrake function."""
    if isinstance(field, fd.Function):
        return field
    degree = min(estimate_total_polynomial_degree(expand_derivatives(field)), _HIGHEST_DEGREE)
    return fd.Function(inputs.tagged.space(degree, field.ufl_shape), name=name).interpolate(field)


def _unknowns(inputs: LevelInputs, fields: list[Any]) -> list[Any]:
    """Return the functions in these fields, other than the level's data."""
    functions = {id(f): f for field in fields for f in extract_coefficients(field) if isinstance(f, fd.Function)}
    return [f for f in functions.values() if not any(f is datum for datum in inputs.handed_out)]


def _element_degree(inputs: LevelInputs, field: Any) -> int:
    return max((each.ufl_element().embedded_superdegree for each in _unknowns(inputs, [field])), default=0)


def _mention_hidden_tags(inputs: LevelInputs) -> None:
    if (hidden := inputs.facet_tags.hidden) and slate_has_read_facets(inputs.tagged.firedrake):
        log.warning(
            f"the method uses Slate, which sees one tag on each facet, and none above 127. It misses some or all "
            f"facets of the tag(s) {shorten(', '.join(map(str, hidden)))}: take tags from the level, and list under "
            "'boundaries' any side that you integrate over"
        )


def _divergence_error(data: DataOnCells, weight: Array | None) -> float:
    return 0.0 if weight is None else math.sqrt(total(data.comm, weight @ data.g.norm_error))


def _divergence_weight(inputs: LevelInputs, theta: Any) -> Array | None:
    """Return min(θ/α, 1/c) by cell, or None without a θ. For θ = ∞ it is Poincaré's constant, as for aug-inf."""
    if theta is None:
        return None
    if isinstance(theta, float) and theta == math.inf:
        return inputs.capped(inputs.reach / np.pi**2)
    values = cell_values(inputs, theta)
    require(inputs, np.isfinite(values) & (values >= 0), "theta: it is negative or not finite")
    return inputs.capped(values / inputs.problem.permeability_on(inputs.mesh).alpha)


def _polynomials(inputs: LevelInputs, given: Approximation, weight: Array | None, first: bool) -> PolynomialFields:
    mesh, dim = inputs.mesh, inputs.mesh.dim
    fields = {name: field for name in ("pressure", "flux") if (field := getattr(given, name)) is not None}
    nodal = {name: _nodal(inputs, name, field, first) for name, field in fields.items()}
    pressure = nodal.get("pressure")
    if pressure is None:
        gradient = difference(dim, inputs.f.nodal, _times_permeability(inputs, nodal["flux"], inverse=True))
    else:
        gradient = gradient_of(mesh, pressure)
        if pressure.shape[1] == 1 and given.norm != "flux":
            log.warning(
                "the method's pressure is constant in each cell, so its gradient is 0, and its error in energy cannot "
                "fall. A mixed method should say norm='flux', or return a postprocessed pressure"
            )
    flux = nodal["flux"] if "flux" in nodal else _times_permeability(inputs, difference(dim, inputs.f.nodal, gradient))

    nothing, leaking = np.zeros(len(mesh.cells)), pressure if inputs.problem.has_leakage else None
    mass = divergence_square = source_square = nothing
    if weight is not None:
        divergence = divergence_of(mesh, flux)
        if leaking is not None:
            divergence = difference(dim, divergence, -inputs.leakage_density(leaking))
        defect = _beyond_rounding(mesh, flux, difference(dim, inputs.g.nodal, divergence))
        mass = weight * (defect * mesh.volumes + inputs.g.projection_error)
        divergence_square = weight * _beyond_rounding(mesh, flux, divergence) * mesh.volumes
        source_square = weight * oscillation(mesh, inputs.g, -1)
    energies = _energy(inputs, gradient), _energy(inputs, flux, inverse=True)
    unseen, leakage = inputs.oscillation, nothing
    if leaking is not None:
        stored, leakage = inputs.leakage_energy(leaking), inputs.leakage(leaking)
        energies = energies[0] + stored, energies[1] + stored
    if pressure is not None and inputs.problem.leakage_data:
        unseen = unseen + inputs.leakage_oscillation(pressure)
    return PolynomialFields(
        mesh,
        pressure,
        gradient,
        flux,
        Squares(nothing, mass, *energies, divergence_square),
        inputs.source,
        source_square,
        unseen,
        _noise(inputs, pressure),
        int(given.dofs or _dofs(inputs, list(fields.values()))),
        inputs.tagged,
        {name: field for name, field in fields.items() if isinstance(field, fd.Function)},
        leakage=leakage,
    )


def _beyond_rounding(mesh: Mesh, flux: Array, divergence: Array) -> Array:
    """Return the mean square of a divergence in each cell, less what the rounding of the flux can cause.

    That is about ε|σ|/h. With θ = 1 it would swamp the whole error on cells smaller than about 1e-13.
    """
    height = mesh.volumes / mesh.diameters ** (mesh.dim - 1)
    noise = _DIVERGENCE_ROUNDING * np.abs(flux).max(axis=(1, 2), initial=0) / height
    return np.asarray((np.sqrt(mean_squares(mesh.dim, divergence).clip(0)) - noise).clip(0) ** 2)


def _times_permeability(inputs: LevelInputs, nodal: Array, inverse: bool = False) -> Array:
    """Return A a, or A⁻¹a, for a polynomial field a. Where A varies, it is projected onto two degrees more."""
    problem, mesh, degree = inputs.problem, inputs.mesh, degree_of(inputs.mesh.dim, nodal)
    if not problem.varying and not problem.tilted:
        diagonals = np.einsum("nii->ni", problem.resistance if inverse else problem.permeability)
        return nodal * diagonals.take(mesh.region, axis=0)[:, None]
    if not problem.varying:
        return nodal @ (problem.resistance if inverse else problem.permeability).take(mesh.region, axis=0)
    points, weights = gauss(mesh.dim, 2 * degree + 6)
    A = problem.permeability_on(mesh).at(points)
    values = np.einsum("nqij,nqj->nqi", np.linalg.inv(A) if inverse else A, basis(degree, points) @ nodal)
    mass = mass_matrix(mesh.dim, degree + 2, degree + 2)
    return evaluate(np.linalg.solve(mass, basis(degree + 2, points).T * weights), values)


def _energy(inputs: LevelInputs, nodal: Array, inverse: bool = False) -> Array:
    """Return ∫A a·a, or ∫A⁻¹a·a, over each cell, for a polynomial field a."""
    dim, product = inputs.mesh.dim, _times_permeability(inputs, nodal, inverse)
    mass = mass_matrix(dim, degree_of(dim, nodal), degree_of(dim, product))
    return np.einsum("nij,nij->n", nodal, evaluate(mass, product)).clip(0) * inputs.mesh.volumes


def _nodal(inputs: LevelInputs, name: str, field: Any, first: bool) -> Array:
    """A field's values at the nodes of its own degree, in each cell."""
    function, tagged = field, inputs.tagged
    if not _is_lagrange(field):
        highest = max(_HIGHEST_DEGREE, _element_degree(inputs, field))
        degree = min(estimate_total_polynomial_degree(expand_derivatives(field)), highest)
        function = fd.Function(tagged.space(degree, field.ufl_shape)).interpolate(field)
        if first:
            _compare(name, field, function)
    nodal = tagged.nodal(function)
    require(inputs, np.asarray(np.isfinite(nodal).all(axis=tuple(range(1, nodal.ndim)))), f"{name}: it is not finite")
    return nodal


def _is_lagrange(field: Any) -> bool:
    if not isinstance(field, fd.Function) or field.ufl_shape:
        return False
    element, dim = field.ufl_element(), field.function_space().mesh().geometric_dimension
    families = ("CG", "DG") if element.embedded_superdegree else ("DG",)
    return any(element == reference.element(family, dim, element.embedded_superdegree) for family in families)


def _compare(name: str, field: Any, polynomial: Any) -> None:
    degree = polynomial.ufl_element().embedded_superdegree
    dx = ufl.dx(domain=polynomial.function_space().mesh(), degree=2 * degree + 2)
    remainder, whole = (fd.assemble(ufl.inner(part, part) * dx) for part in (field - polynomial, polynomial))
    if remainder > 1e-16 * whole:
        log.warning(
            f"the method's {name} is no polynomial in each cell. Errors and bounds are those of its interpolant of "
            f"degree {degree}, which on the first mesh differs by a relative {math.sqrt(remainder / (whole or 1)):.1g}"
        )


def _dofs(inputs: LevelInputs, fields: list[Any]) -> int:
    unknowns = sum(f.function_space().dim() for f in _unknowns(inputs, fields))
    return unknowns or total(inputs.comm, len(inputs.mesh.cells))


def _noise(inputs: LevelInputs, pressure: Array | None) -> float:
    """The size, in the norm, of a change of the pressure in its last digits."""
    problem, mesh = inputs.problem, inputs.mesh
    if pressure is None:
        patch = mesh.patch[mesh.patched]
        level = np.abs(inputs.imposed_on_facets.nodal[problem.open[patch]]).max(initial=0)
        pressure = np.full((len(mesh.cells), 1), max(inputs.comm.allgather(level)))
    stiffness = problem.alpha[mesh.region] * mesh.diameters ** (2 * mesh.dim - 2) / mesh.volumes
    stiffness += inputs.c.magnitude * mesh.volumes if problem.has_leakage else 0
    return float(np.finfo(float).eps * inputs.degree**2 * np.sqrt(total(inputs.comm, stiffness @ pressure[:, 0] ** 2)))
