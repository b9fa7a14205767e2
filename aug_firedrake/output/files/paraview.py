"""The solution for ParaView. Each rank writes its own piece."""

import math
from pathlib import Path

import meshio
import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...common.polynomials import basis, degree_of
from ...fem.fields.polynomial import Discrete, PolynomialFields, own_fields
from ...grids.fields.sampling import GridSolution
from ...mesh.domain import Domain
from ...mesh.parts.tags import cell_groups
from ...mesh.simplices import Mesh
from ...problem.integrals.projection import means
from ...problem.model import Problem
from .folder import atomic


def material_numbers(domain: Domain) -> dict[str, int]:
    """The number that stands for each material: its tag, or the next free one."""
    return {group.label: group.tag for group in cell_groups(domain) if group.tag is not None}


def fields(problem: Problem, solution: Discrete, squares: Array, conservative: Discrete | None) -> meshio.Mesh:
    mesh = solution.mesh
    fluxes = {"flux": solution} | ({} if conservative is None else {"conservative_flux": conservative})
    flux = {name: means(mesh.dim, degree_of(mesh.dim, each.flux), each.flux) for name, each in fluxes.items()}
    piece = _piece(problem, mesh, _at_vertices(mesh, solution.pressure), flux, squares)
    for name, function in own_fields(solution).items():
        assert isinstance(solution, PolynomialFields)
        corners = solution.tagged.at_corners(function).reshape(*mesh.cells.shape, math.prod(function.ufl_shape))
        values = np.column_stack([_at_vertices(mesh, part) for part in corners.transpose(2, 0, 1)])
        is_vector = function.ufl_shape == (mesh.dim,)
        piece.point_data[name] = _in_space(values) if is_vector else values if function.ufl_shape else values[:, 0]
    return piece


def own_pieces(piece: meshio.Mesh) -> dict[str, meshio.Mesh]:
    """Return, for each of a method's further fields, a piece to draw, in which that field stands for the pressure.

    A field with several components is drawn by its magnitude.
    """
    still = piece.cell_data | {"flux": [np.zeros_like(piece.cell_data["flux"][0])]}
    scalars = {name: v if v.ndim == 1 else np.linalg.norm(v, axis=1) for name, v in piece.point_data.items()}
    del scalars["pressure"]
    return {name: meshio.Mesh(piece.points, piece.cells, {"pressure": v}, still) for name, v in scalars.items()}


def _at_vertices(mesh: Mesh, nodal: Array | None) -> Array:
    """Return the pressure at the vertices. A discontinuous one is averaged there, and a missing one is NaN."""
    if nodal is None:
        return np.full(len(mesh.points), np.nan)
    at_corners = nodal @ basis(degree_of(mesh.dim, nodal), np.eye(mesh.dim + 1)).T
    vertices, one = mesh.cells.ravel(), np.empty(len(mesh.points))
    one[mesh.cells] = at_corners
    return one + np.bincount(vertices, at_corners.ravel() - one[vertices]) / np.bincount(vertices)


def grid_fields(problem: Problem, flow: GridSolution, comm: Comm, conservative: bool = False) -> meshio.Mesh:
    """A solution on a grid's own cells."""
    points, corners, pressure, flux, squares, region = flow.samples(comm)
    kind, order = ("quad", [0, 2, 3, 1]) if problem.dim == 2 else ("hexahedron", [0, 4, 6, 2, 1, 5, 7, 3])
    fluxes = {"flux": flux} | ({"conservative_flux": flux} if conservative else {})
    data = _cell_data(problem, fluxes, squares, region, problem.alpha[region])
    cells = [(kind, corners.astype(np.int32)[:, order])]
    return meshio.Mesh(_in_space(points + problem.domain.origin), cells, {"pressure": pressure}, data)


def _piece(problem: Problem, mesh: Mesh, pressure: Array, fluxes: dict[str, Array], squares: Array) -> meshio.Mesh:
    alpha = problem.permeability_on(mesh).alpha if problem.varying else problem.alpha[mesh.region]
    cells = mesh.cells.copy()
    cells[mesh.signed_volumes < 0, :2] = cells[mesh.signed_volumes < 0, 1::-1]
    return meshio.Mesh(
        _in_space(mesh.points + problem.domain.origin),
        [("triangle" if mesh.dim == 2 else "tetra", cells)],
        point_data={"pressure": pressure},
        cell_data=_cell_data(problem, fluxes, squares, mesh.region, alpha),
    )


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _cell_data(
    problem: Problem, fluxes: dict[str, Array], squares: Array, region: Array, alpha: Array
) -> dict[str, list[Array]]:
    domain = problem.domain
    material = np.zeros(len(domain.region_part), dtype=np.int32)
    numbers = material_numbers(domain)
    for group in sorted(domain.materials, key=lambda group: -len(group.members)):
        material[group.members] = group.tag if group.tag is not None else numbers[group.label]
    data = {name: _in_space(flux) for name, flux in fluxes.items()}
    data |= {"indicator": np.sqrt(squares), "material": material[region], "permeability": alpha}
    return {name: [values] for name, values in data.items()}


def _stem(stage: str) -> str:
    return f"solution_{stage}" if stage else "solution"


def write_stage(folder: Path, stage: str, piece: meshio.Mesh, comm: Comm) -> None:
    name = f"{_stem(stage)}.vtu" if comm.size == 1 else f"{_stem(stage)}.{comm.rank}.vtu"
    if len(piece.points):
        with atomic(folder / name) as temporary:
            meshio.vtu.write(temporary, piece, compression=None, header_type="UInt64")
    names = comm.gather(name if len(piece.points) else None)
    if comm.size > 1 and names is not None:

        def array(name: str, values: Array) -> str:
            kind, width = values.dtype.name.capitalize(), 1 if values.ndim == 1 else values.shape[1]
            return f'<PDataArray type="{kind}" Name="{name}" NumberOfComponents="{width}"/>'

        lines = [
            *("<PPoints>", array("Points", piece.points), "</PPoints>"),
            *("<PPointData>", *(array(*item) for item in piece.point_data.items()), "</PPointData>"),
            *("<PCellData>", *(array(key, data[0]) for key, data in piece.cell_data.items()), "</PCellData>"),
            *(f'<Piece Source="{source}"/>' for source in names if source),
        ]
        _write_xml(folder / f"{_stem(stage)}.pvtu", "PUnstructuredGrid", lines)


def write_collection(folder: Path, stages: list[str], ranks: int) -> None:
    """Write ``solution.pvd``. The axes of an upscaling run are its time steps."""
    suffix = "vtu" if ranks == 1 else "pvtu"
    lines = [f'<DataSet timestep="{i}" file="{_stem(stage)}.{suffix}"/>' for i, stage in enumerate(stages)]
    _write_xml(folder / "solution.pvd", "Collection", lines)


def _write_xml(path: Path, kind: str, lines: list[str]) -> None:
    head = ['<?xml version="1.0"?>', f'<VTKFile type="{kind}" version="0.1" byte_order="LittleEndian">']
    with atomic(path) as temporary:
        temporary.write_text("\n".join([*head, f"<{kind}>", *lines, f"</{kind}>", "</VTKFile>", ""]))
