"""A solution as ordinary Firedrake functions, on a mesh with the domain's tags."""

from typing import Any

import firedrake as fd
import numpy as np

from ...common.parallel import Comm
from ...mesh.domain import Domain
from ...mesh.simplices import Mesh
from ..fields.polynomial import Discrete, PolynomialFields
from ..fields.solution import Guess, Interpolant, Solution
from ..spaces import Spaces
from .meshes import MeshBuilder
from .tagged import TaggedMesh


def to_functions(solution: Discrete | Interpolant, domain: Domain, comm: Comm, build: MeshBuilder) -> list[Any]:
    """Return σ_h and u_h as Firedrake functions. The pressure is None if the method gave none."""
    if isinstance(solution, PolynomialFields):
        return solution.functions()
    return on_tagged_mesh(solution, TaggedMesh(domain, solution.mesh, comm, build))


def on_tagged_mesh(solution: Solution | Interpolant, tagged: TaggedMesh) -> list[Any]:
    """Return σ_h and u_h as functions on `tagged`, which has the solution's cells, perhaps with other orders of
    corners.
    """
    corners = np.take_along_axis(tagged.mesh.corners[tagged.cells], tagged.order[:, :, None], axis=1)
    corners, *fields = map(tagged.with_overlap, (corners, *solution.guess(tagged.cells)))
    vertices = np.arange(corners[..., 0].size).reshape(corners.shape[:2])
    points = corners.reshape(-1, tagged.mesh.dim)
    loose = Mesh(points, vertices, vertices[:, 0], np.full_like(vertices, -1), vertices.ravel())
    spaces = Spaces(tagged.firedrake, loose, solution.pair)
    functions = [fd.Function(spaces.flux, name="flux"), fd.Function(spaces.pressure, name="pressure")]
    for function, values in zip(functions, Guess(*fields).degrees_of_freedom(spaces), strict=True):
        function.dat.data_wo[:] = values
    return functions
