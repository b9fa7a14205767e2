"""Firedrake's objects as input."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import DROP

import aug_firedrake as af
from aug_firedrake.fem.interop.expressions import to_plain
from aug_firedrake.problem.fields import scalar_field

SQUARE = fd.UnitSquareMesh(4, 4)
X = fd.SpatialCoordinate(SQUARE)
x, y = X
UNIFORM = {"all": {"permeability": 1}}


def cellwise(left, right, mesh=SQUARE, **options):
    """A DG0 function with one value on each side of x = 1/2."""
    left, right = np.array(left, dtype=float), np.array(right, dtype=float)
    space = fd.TensorFunctionSpace(mesh, "DG", 0, shape=left.shape, **options) if left.ndim == 2 else None
    space = space or (fd.VectorFunctionSpace if left.ndim else fd.FunctionSpace)(mesh, "DG", 0)
    choice = fd.conditional(fd.SpatialCoordinate(mesh)[0] < 0.5, fd.Constant(left), fd.Constant(right))
    return fd.Function(space, name="k").interpolate(choice)


EXPRESSIONS = {
    "operators": lambda: (x - 2) ** 2 / (1 + y) - (-3) ** 2 * x + 2**y + fd.Constant(-1.5) * abs(x - y),
    "functions": lambda: fd.sqrt(x) * fd.ln(1 + y) + fd.atan2(y, x) + fd.asin(x * y) + fd.tanh(fd.exp(x) * fd.cos(y)),
    "choices": lambda: fd.conditional(fd.And(x < 0.5, fd.Not(fd.Or(y >= 0.5, fd.eq(x, y)))), x, fd.max_value(x, y)),
    "sign": lambda: fd.sign(x - y) + fd.conditional(fd.ne(x, y), X, 2 * X)[1],
    "derivatives": lambda: -fd.div(fd.Constant([[2, 1], [1, 3]]) * fd.grad(fd.sin(x * y) * fd.inner(X, X))),
    "algebra": lambda: fd.det(fd.inv(fd.outer(X, X) + fd.Identity(2))) + fd.dot(fd.perp(X), fd.Constant([1, 2])),
    "a long sum": lambda: sum(fd.sin(n * x) for n in range(1, 220)),
    "no formula": lambda: ufl.erf(x) + ufl.bessel_K(0, 1 + y),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_expression_keeps_its_values(name):
    expression, points = EXPRESSIONS[name](), np.random.default_rng(0).random((6, 2))
    field = scalar_field(to_plain(expression), 2, "")
    assert field(points) == pytest.approx([expression(tuple(point)) for point in points], rel=1e-12)
    assert (field.text is None) == (name == "no formula")


def test_a_manufactured_solution_in_ufl_is_reproduced():
    A, n = fd.Constant([[2, 1], [1, 3]]), fd.FacetNormal(SQUARE)
    u = x**2 + fd.Constant(3) * x * y
    sigma = -A * fd.grad(u) + A * X
    materials = {"all": {"permeability": A, "source": fd.div(sigma), "body_force": X}}
    boundaries = {1: {"flux": fd.dot(sigma, n)}, "ymax": {"flux": fd.dot(sigma, n)}, "all": {"pressure": u}}
    description = {"mesh": SQUARE, "materials": materials, "boundaries": boundaries, "exact": {"pressure": u}}
    summary = af.solve(description, max_steps=0).summary
    assert summary["error"] < 1e-11 * summary["exact_norm"]


def test_an_exact_solution_without_a_formula_is_differentiated_by_ufl():
    problem = af.load_problem({"mesh": SQUARE, "materials": UNIFORM, "exact": {"pressure": ufl.erf(x)}})
    assert problem.exact_gradient.fields[0](np.zeros((1, 2)))[0] == pytest.approx([2 / np.sqrt(np.pi), 0])


@pytest.mark.parametrize(
    "permeability",
    [
        lambda: cellwise(1, 3),
        lambda: cellwise([1, 7], [3, 5]),
        lambda: cellwise([[1, 0], [0, 7]], [[3, 0], [0, 5]]),
        lambda: cellwise([[1, 0], [0, 7]], [[3, 0], [0, 5]], symmetry=True),
        lambda: [fd.exp(cellwise(0, np.log(3))), 7],
        lambda: fd.conditional(x < 0.5, 1, 3),
    ],
)
def test_two_layers_in_series_give_the_harmonic_mean(permeability):
    description = {"mesh": SQUARE, "materials": {"all": {"permeability": permeability()}}, "boundaries": DROP}
    summary = af.solve(description, tol=0, max_steps=1, marking="uniform").summary
    assert summary["boundary_flux"]["2"] == pytest.approx(1.5, rel=1e-10)


def test_a_moved_mesh_is_read_where_it_is_now():
    mesh = fd.UnitCubeMesh(1, 1, 1)
    mesh.coordinates.dat.data[:] *= [2, 3, 5]
    domain = af.load_problem({"mesh": mesh, "materials": UNIFORM, "boundaries": DROP}).domain
    assert domain.extent.tolist() == [2, 3, 5]
    assert domain.patches("6").tolist() == domain.sides["zmax"].tolist()


def test_the_numbering_of_a_mesh_does_not_matter():
    meshes = [fd.UnitSquareMesh(4, 4, reorder=reorder) for reorder in (True, False)]
    descriptions = [{"mesh": m, "materials": {"all": {"permeability": cellwise(1, 3, m)}}} for m in meshes]
    assert len({af.load_problem(description).fingerprint for description in descriptions}) == 1


def test_netgen_names_come_along():
    from netgen import occ

    left, right = (occ.WorkPlane().MoveTo(start, 0).Rectangle(0.5, 1).Face() for start in (0, 0.5))
    left.name, right.name = "sand", "gravel"
    left.edges.Min(occ.X).name, right.edges.Max(occ.X).name = "inlet", "outlet"
    mesh = fd.Mesh(occ.OCCGeometry(occ.Glue([left, right]), dim=2).GenerateMesh(maxh=0.5))
    materials = {"sand": {"permeability": 1}, "gravel": {"permeability": 3}}
    boundaries = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}}
    result = af.solve({"mesh": mesh, "materials": materials, "boundaries": boundaries})
    assert result.summary["boundary_flux"]["outlet"] == pytest.approx(1.5)
    assert result.cell_tags == {"sand": 1, "gravel": 2}


def curved():
    return fd.Mesh(fd.Function(fd.VectorFunctionSpace(SQUARE, "CG", 2)).interpolate(X))


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (curved, "curved"),
        (lambda: fd.PeriodicUnitSquareMesh(3, 3), "periodic"),
        (lambda: fd.ExtrudedMesh(SQUARE, 2), "extruded"),
        (lambda: fd.UnitIcosahedralSphereMesh(0), "manifold"),
        (lambda: fd.PeriodicUnitSquareMesh(3, 3, quadrilateral=True), "periodic"),
        (lambda: fd.UnitIntervalMesh(2), "interval"),
        (lambda: SQUARE.coordinates, "Function has no meaning"),
    ],
)
def test_a_mesh_that_cannot_be_refined_is_refused(mesh, cause):
    with pytest.raises(af.InputError, match=f"mesh: .*{cause}"):
        af.load_problem({"mesh": mesh(), "materials": UNIFORM})


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("permeability", lambda: fd.Function(fd.FunctionSpace(SQUARE, "CG", 1), name="k"), r"'k' \(Lagrange, degree 1"),
        ("permeability", lambda: cellwise(1, 3, fd.UnitSquareMesh(4, 4)), "'k' lives on another mesh"),
        ("permeability", lambda: fd.as_vector([cellwise(1, 3)] * 3), r"found \(3,\)"),
        ("permeability", lambda: cellwise(1, -3), "positive"),
        ("source", lambda: fd.Function(fd.FunctionSpace(SQUARE, "CG", 1), name="g"), "'g' .* cannot be carried"),
        ("source", lambda: fd.CellDiameter(SQUARE), "CellDiameter cannot be carried"),
        ("source", lambda: fd.TestFunction(fd.FunctionSpace(SQUARE, "CG", 1)), "Argument cannot be carried"),
        ("source", lambda: x * fd.dx, "Form has no meaning"),
        ("source", lambda: X, "expected a number"),
    ],
)
def test_data_that_cannot_be_carried_are_refused(key, value, cause):
    with pytest.raises(af.InputError, match=f"materials: all: {key}: .*{cause}"):
        af.load_problem({"mesh": SQUARE, "materials": {"all": {"permeability": 1, key: value()}}})


def test_a_normal_that_varies_is_refused():
    with pytest.raises(af.InputError, match="boundaries: all: flux: UFL's FacetNormal"):
        af.load_problem(
            {"mesh": SQUARE, "materials": UNIFORM, "boundaries": {"all": {"flux": fd.FacetNormal(SQUARE)[0]}}}
        )


@pytest.mark.parametrize("dim", [2, 3])
def test_quadrilaterals_and_hexahedra_keep_their_tags_and_values(dim):
    """Two materials in series, whose inner vertices have moved within the interface and beside it."""
    mesh = fd.UnitSquareMesh(4, 2, quadrilateral=True) if dim == 2 else fd.UnitCubeMesh(4, 2, 2, hexahedral=True)
    k = cellwise(1, 3, mesh)
    points = mesh.coordinates.dat.data
    points[(np.abs(points - 0.5) < 0.4).all(axis=1), 1] += 0.1
    inflow = fd.dot(fd.as_vector([1.5, 0, 0][:dim]), fd.FacetNormal(mesh))
    boundaries = {1: {"flux": inflow}, 2: {"pressure": 0}}
    problem = af.load_problem({"mesh": mesh, "materials": {"all": {"permeability": k}}, "boundaries": boundaries})
    split = problem.domain.mesh
    assert split.volumes.sum() == pytest.approx(1)
    assert (problem.alpha[split.region] == np.where(split.corners[..., 0].mean(axis=1) < 0.5, 1, 3)).all()
    for tag, side in enumerate([axis + end for axis in "xyz"[:dim] for end in ("min", "max")], 1):
        assert problem.domain.patches(str(tag)).tolist() == problem.domain.patches(side).tolist()
    assert af.solve(problem, max_steps=0).summary["boundary_flux"]["2"] == pytest.approx(1.5)
