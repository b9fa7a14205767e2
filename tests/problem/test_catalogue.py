"""Each entry against its source's numbers, or against another method."""

import sys

import numpy as np
import pytest
import scipy.sparse as sparse
from helpers import launch
from scipy.sparse.linalg import cg, spsolve

import aug_firedrake as af
from aug_firedrake.problem.catalogue.entries import locate, names
from aug_firedrake.problem.formulas.formula import Formula
from aug_firedrake.readers.yaml_file import read_yaml

PI = np.pi


def front(alpha, r, r0):
    return 2 * alpha**3 * (r - r0) / (1 + (alpha * (r - r0)) ** 2) ** 2 - alpha / (r * (1 + (alpha * (r - r0)) ** 2))


def peak(alpha, r):
    return 4 * alpha * (1 - alpha * r**2) * np.exp(-alpha * r**2)


def bump(t):
    """(4t(1 - t))^10 and its second derivative."""
    s = 4 * t * (1 - t)
    return s**10, 90 * s**8 * (4 - 8 * t) ** 2 - 80 * s**9


def rotating(x, y):
    """In polar coordinates, -δ(u_rr + u_r/r) - u_θθ/r²."""
    u, mixed, r2 = np.sin(PI * x) * np.sin(PI * y), PI**2 * np.cos(PI * x) * np.cos(PI * y), x**2 + y**2
    radial = PI * (x * np.cos(PI * x) * np.sin(PI * y) + y * np.sin(PI * x) * np.cos(PI * y))
    along = -(PI**2) * u + (2 * x * y * mixed + radial) / r2
    return -1e-3 * along + 2 * PI**2 * u + along


SOURCES = {  # by hand
    "nist-analytic": lambda x, y: -bump(x)[1] * bump(y)[0] - bump(x)[0] * bump(y)[1],
    "nist-peak": lambda x, y: peak(1000, np.hypot(x - 0.5, y - 0.5)),
    "nist-wave-front": lambda x, y: front(20, np.hypot(x + 0.05, y + 0.05), 0.7),
    "nist-interior-line": lambda x, y: PI**2 / 4 * np.cos(PI * y / 2) - 3.75 * np.sqrt(x.clip(0)),
    "nist-multiple": lambda x, y: (
        front(200, np.hypot(x, y + 0.75), 0.75)
        + peak(1000, np.hypot(x + 5**0.5 / 4, y + 0.25))
        - 1e4 * np.exp(-100 * (1 + y))
    ),
    "fvca5-mild-anisotropy": lambda x, y: 48 * (x * (1 - x) + y * (1 - y)) - 16 * (1 - 2 * x) * (1 - 2 * y),
    "fvca5-rotating-anisotropy": rotating,
}


def load(name, **parameters):
    return af.load_problem(f"catalogue:{name}", parameters=parameters)


def reference(name):
    return {key: float(value) for key, value in read_yaml(locate(f"catalogue:{name}"))["reference"].items()}


def inner_points(problem):
    mesh = problem.domain.mesh
    return np.random.default_rng(0).dirichlet([1] * (mesh.dim + 1), 20) @ mesh.corners, mesh.region


@pytest.mark.parametrize("name", SOURCES)
def test_sources(name):
    problem = load(name)
    x, region = inner_points(problem)
    assert problem.source(x, region) == pytest.approx(SOURCES[name](x[..., 0], x[..., 1]), rel=1e-9, abs=1e-9)
    assert ["only barely" in notice for notice in problem.notices] == [True] * (name == "nist-multiple")


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *(("kellogg", {"gamma": gamma}) for gamma in (0.01, 1)),
        *(("corner", {"omega": omega}) for omega in ("pi + 0.01", "5*pi/4", "3*pi/2", "7*pi/4", 6.2)),
        *(("disc", {"contrast": contrast}) for contrast in (1e-4, 1e6)),
        ("kellogg-3d", {}),
    ],
)
def test_solutions_without_a_source(name, parameters):
    """Loading checks the interfaces."""
    problem = load(name, **parameters)
    x, region = inner_points(problem)
    steps = 1e-6 * np.eye(problem.dim)
    terms = [(problem.exact_gradient(x + h, region) - problem.exact_gradient(x - h, region)) @ h for h in steps]
    assert np.abs(sum(terms)).max() <= 1e-6 * np.abs(terms).max() + 1e-20 and not problem.notices


def test_kellogg_has_the_published_contrast_and_the_papers_solution():
    problem, paper = load("kellogg"), af.kellogg_problem(0.1)
    assert problem.alpha.max() == pytest.approx(161.4476387975881, rel=1e-13)  # Morin, Nochetto and Siebert
    x, region = inner_points(problem)
    expected = paper.exact_gradient(x, region) - (x[..., :1] < 0) * [1, 0]
    assert problem.exact_gradient(x, region) == pytest.approx(expected)


@pytest.mark.parametrize(("omega", "area"), [("5*pi/4", 2.5), ("3*pi/2", 3), ("7*pi/4", 3.5)])
def test_the_corners_domain(omega, area):
    problem = load("corner", omega=omega)
    assert problem.domain.mesh.volumes.sum() == pytest.approx(area) and not problem.singularities.points.any()
    assert problem.singularities.exponents == pytest.approx([2 * PI / Formula(omega, 2).constant])


@pytest.mark.parametrize(("name", "side", "flux"), [("drain", "xmax", 0.95 + 0.05 * 100), ("barrier", "ymax", 1)])
def test_the_oblique_problems_are_solved_at_once(name, side, flux):
    summary = af.solve(f"catalogue:fvca5-oblique-{name}", element="rt0", guarantee=False).summary
    assert summary["step"] == 0 and summary["relative"] < 1e-10 and not summary["notices"]
    assert summary["boundary_flux"][side] == pytest.approx(flux)


def extrapolated(a, b, c):
    return c - (c - b) ** 2 / (c - 2 * b + a)


def fichera(degree, layers):
    """The mean pressure, by spectral elements that are graded towards the three planes."""
    legendre = np.polynomial.Legendre.basis(degree)
    nodes = np.concatenate([[-1], legendre.deriv().roots(), [1]])
    weights = 2 / (degree * (degree + 1) * legendre(nodes) ** 2)
    D = np.outer(legendre(nodes), 1 / legendre(nodes)) / (nodes[:, None] - nodes + np.eye(degree + 1))
    D -= np.diag(D.sum(axis=1))
    widths, n = np.diff([0, *0.25 ** np.arange(layers)[::-1]]), layers * degree
    K, m = np.zeros((2 * n + 1,) * 2), np.zeros(2 * n + 1)
    for number, h in enumerate([*widths[::-1], *widths]):
        own = slice(number * degree, (number + 1) * degree + 1)
        K[own, own] += 2 / h * D.T * weights @ D
        m[own] += h / 2 * weights
    K, M, m = sparse.csr_array(K[1:-1, 1:-1]), sparse.diags(m[1:-1]), m[1:-1]
    terms = (sparse.kron(sparse.kron(a, b, "csr"), c, "csr") for a, b, c in ((K, M, M), (M, K, M), (M, M, K)))
    inside = (np.indices([len(m)] * 3) < n - 1).any(axis=0).ravel()
    A, load = sum(terms)[inside][:, inside], np.einsum("i,j,k", m, m, m).ravel()[inside]
    return load @ cg(A, load, M=sparse.diags(1 / A.diagonal()), rtol=1e-6)[0] / 7


def lognormal(split):
    problem, n = load("lognormal"), 16 * split
    k = problem.alpha.reshape(16, 16).repeat(split, 0).repeat(split, 1).ravel()
    D, same = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)), sparse.eye(n)
    G = sparse.vstack([sparse.kron(same, D), sparse.kron(D, same)])
    inlet, outlet = (2 * k * (np.arange(n * n) % n == end) for end in (0, n - 1))
    A = G.T @ sparse.diags(2 / (abs(G) @ (1 / k))) @ G + sparse.diags(inlet + outlet)
    return outlet @ spsolve(A.tocsc(), inlet)


def test_the_reference_values_are_those_of_other_methods():
    found = fichera(4, 4), extrapolated(*map(lognormal, (2, 4, 8)))
    assert found == pytest.approx([*reference("fichera").values(), *reference("lognormal").values()], rel=3e-4)


@pytest.mark.parametrize(
    ("name", "width"), [("nist-battery", 0.1), ("lognormal", 0.02), ("fichera", 0.1), ("motz", 1e-3)]
)
def test_the_intervals_hold_the_reference_values(name, width):
    expected = reference(name)
    options = {"method": "aug-inf", "goals": list(expected), "tol": min(width, 0.01), "max_dofs": 3500}
    last = af.solve(f"catalogue:{name}", **options).history[-1]
    for key, value in expected.items():
        assert (1 - width) * value < last[f"{key}.lower"] < value < last[f"{key}.upper"] < (1 + width) * value


def test_a_random_field_has_its_covariance():
    x = np.array([[0.3, 0.1], [0.3, 0.6], [1.1, 0.7]])
    samples = np.array([Formula(f"random_field({seed}, x, y)", 2)(x) for seed in range(200)])
    assert samples[:, 0] @ samples / 200 == pytest.approx(np.exp([0, -0.25, -1]), abs=0.2)


def test_the_list_needs_no_firedrake():
    code = "import sys, aug_firedrake.cli as c; c.main(['catalogue']); sys.exit('firedrake' in sys.modules)"
    done = launch(sys.executable, "-c", code)
    assert done.returncode == 0 and all(f"catalogue:{name} " in done.stdout for name in names())
    with pytest.raises(af.InputError, match="the nearest is 'nist-peak'"):
        load("nist-peek")
