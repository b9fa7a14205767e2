"""The pair on a structured grid, against plain Firedrake on quadrilaterals and hexahedra, and against mathematics."""

import math

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from aug_firedrake import forms
from aug_firedrake.bounds.structured import effective_bounds
from aug_firedrake.bounds.tensor import whitening
from aug_firedrake.grids.cell_problems import CellProblems
from aug_firedrake.grids.fields.sampling import GridSolution
from aug_firedrake.grids.fields.simplices import on_simplices
from aug_firedrake.grids.flux.equilibration import distance_from_balance
from aug_firedrake.grids.flux.faces import divergence
from aug_firedrake.grids.flux.solver import FluxSolver
from aug_firedrake.grids.network import Multigrid, SolverSettings
from aug_firedrake.grids.nodes import number_nodes
from aug_firedrake.grids.pair import PairSolver
from aug_firedrake.grids.space import GridCells, GridMedium
from aug_firedrake.mesh.structured import grid_domain


def medium_of(diagonal, lines=None):
    """`diagonal` is by axis, x, y and z. It is 0 in inactive cells."""
    lines = lines or [np.arange(n + 1) / n for n in diagonal[0].shape]
    entries = np.array([k.ravel(order="F") for k in diagonal]).T
    domain = grid_domain(lines, entries[:, 0] > 0, [])
    return GridMedium(domain.grid, entries[domain.grid.cells][:, None] * np.eye(len(lines)), domain.region_part)


def lognormal(shape, active=1.0):
    random = np.random.default_rng(0)
    return np.exp(random.standard_normal((len(shape), *shape))) * (random.random(shape) < active)


def gap(bounds, conditions):
    white = whitening(bounds.upper, conditions.directions)
    return min(np.linalg.eigvalsh(white @ (bounds.upper - bounds.lower) @ white.T).max(initial=0), 1)


def experiments(medium, kind):
    axes = tuple(range(medium.dim))
    return [CellProblems(medium, kind, each) for each in ([(axis,) for axis in axes] if kind == "sealed" else [axes])]


@pytest.mark.parametrize(("shape", "order"), [((3, 4), 3), pytest.param((2, 3, 2), 2, marks=pytest.mark.thorough)])
def test_firedrake_on_tensor_product_cells_gives_the_same_pair(shape, order):
    dim, diagonal = len(shape), lognormal(shape)
    medium = medium_of(diagonal)
    pair = PairSolver(medium).solve(medium.uniform(order), CellProblems(medium, "sealed", (0,)), SolverSettings(1e-13))
    mesh = fd.UnitSquareMesh(*shape[:2], quadrilateral=True)
    mesh = mesh if dim == 2 else fd.ExtrudedMesh(mesh, shape[2])
    cells = fd.VectorFunctionSpace(mesh, "DQ", 0)
    index = tuple((fd.Function(cells).interpolate(mesh.coordinates).dat.data_ro * shape).astype(int).T)
    A = fd.Function(cells, val=np.stack([k[index] for k in diagonal], axis=1))
    parts = (("RTCF" if dim == 2 else "NCF", order), ("Q", order), ("DQ", order - 1))
    W = fd.MixedFunctionSpace([fd.FunctionSpace(mesh, *part) for part in parts])
    conditions = [fd.DirichletBC(W.sub(0), 0, side) for side in (3, 4, "bottom", "top")[: 2 * dim - 2]]
    conditions += [fd.DirichletBC(W.sub(1), 1, 1), fd.DirichletBC(W.sub(1), 0, 2)]
    (a, L), w = forms.augmented(W, A, theta=math.inf), fd.Function(W)
    fd.solve(a == L, w, conditions, form_compiler_parameters={"quadrature_degree": 2 * order, "mode": "vanilla"})
    sigma, u, _ = w.subfunctions
    integrands = fd.dot(fd.diag(A) * fd.grad(u), fd.grad(u)), sum(sigma[i] ** 2 / A[i] for i in range(dim))
    energies = [fd.assemble(integrand * fd.dx(degree=2 * order)) for integrand in integrands]
    assert [pair.energy.item(), pair.flux_energy.item()] == pytest.approx(energies, rel=1e-9)
    assert medium.dofs(medium.uniform(order)) == W.sub(0).dim() + W.sub(1).dim()


@pytest.mark.parametrize("kind", ["sealed", "linear", "periodic"])
@pytest.mark.parametrize(("shape", "active"), [((6, 5), 0.7), ((1, 4), 1), ((3, 1, 2), 1), ((4, 3, 3), 0.55)], ids=str)
def test_the_bounds_of_all_spaces_agree_however_loose_the_solve(shape, active, kind):
    lines = [np.cumsum([0, *np.random.default_rng(n).uniform(0.1, 1, n)]) for n in shape]
    medium = medium_of(lognormal(shape, active), lines)
    for conditions in experiments(medium, kind):
        found = []
        for space, accuracy in [((1,), 10), ((1,), 1e-10), ((3,), 10), ((2, (0.1,)), 10), ((3,), 1e-10)]:
            space = medium.uniform(*space)
            pair = PairSolver(medium).solve(space, conditions, SolverSettings(accuracy))
            found.append(effective_bounds(pair, 1.0))
            size = pair.energy.max()
            assert pair.defect.max() <= 1e-11 * size**0.5
            assert pair.squares.sum() == pytest.approx(np.trace(found[-1].upper - found[-1].lower), abs=1e-9 * size)
            for i, axis in enumerate(conditions.axes):
                assert np.abs(divergence(pair.flux(i))).max() <= 1e-12 * size
                outflows = GridSolution(medium, conditions, space, pair, i).outflows()[0]
                if kind == "sealed":  # Green's formula, which holds only if the flux is conforming
                    expected = np.outer(np.eye(medium.dim)[axis], [-1, 1]) * pair.cross / medium.lengths[axis] ** 2
                    assert outflows == pytest.approx(expected, abs=1e-11 * size)
                if kind == "periodic":
                    assert outflows[:, 1] * medium.lengths == pytest.approx(pair.cross[:, i], abs=1e-11 * size)
        assert min(np.linalg.eigvalsh(a.upper - b.lower).min() for a in found for b in found) >= -1e-14 * size
        assert gap(found[-1], conditions) < max(0.7 * gap(found[1], conditions), 1e-9)


@pytest.mark.parametrize("order", [1, 3])
def test_the_distance_from_balance_bounds_that_of_a_spoilt_flux(order):
    medium = medium_of(lognormal((5, 4)))
    cells, conditions = GridCells(medium, medium.uniform(order)), CellProblems(medium, "sealed", (0,))
    with Multigrid(cells, False) as multigrid:
        solver = FluxSolver(cells, order, conditions, multigrid)
        # The flux of a pressure is at right angles to all that have no divergence, so its norm is its distance.
        pressure = np.random.default_rng(0).standard_normal(solver.shape)
        flux = [faces.rates(pressure) for faces in solver.faces]
    assert 1 <= distance_from_balance(cells, solver.tree, flux, None)[0] / solver._energy(flux) ** 0.5 < 50


@pytest.mark.parametrize(("second", "shared"), [((1, 0, 0), 9), ((1, 1, 0), 0), ((1, 1, 1), 0)])
def test_cells_share_nodes_only_through_faces(second, shared):
    k = np.zeros((2, 2, 2))
    k[0, 0, 0] = k[second] = 1
    medium = medium_of([k] * 3)
    nodes = number_nodes(GridCells(medium, medium.uniform(2)), 2).number
    assert np.unique(nodes).tolist() == list(range(54 - shared))


@pytest.mark.parametrize("order", [1, 3])
def test_the_flux_on_simplices_has_no_divergence_and_the_same_mean(order):
    medium = medium_of(lognormal((4, 3, 3), 0.55))
    conditions, space = CellProblems(medium, "linear", (0, 1, 2)), medium.uniform(order)
    flow = GridSolution(medium, conditions, space, PairSolver(medium).solve(space, conditions, SolverSettings(1e-8)), 1)
    mesh, _, flux, _ = on_simplices(flow, MPI.COMM_SELF)
    slopes = np.linalg.solve(mesh.corners[:, 1:] - mesh.corners[:, :1], flux[:, 1:] - flux[:, :1])
    assert np.abs(np.einsum("nii->n", slopes)).max() < 1e-10
    assert mesh.volumes @ flux.mean(axis=1) == pytest.approx(flow.pair.cross[:, 1], abs=1e-10)
