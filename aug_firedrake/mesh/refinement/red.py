"""Red refinement, which halves every edge of a marked cell.

A red triangle has four children that are similar to it. The mesh is closed with green and blue triangles, which are
cut through their longest edge first: R. Verfürth, A posteriori error estimation techniques for finite element methods
(2013), section 2.1.

A red tetrahedron has four similar children at its corners, and four around the shortest diagonal of the octahedron
between them: S. Zhang, Houston J. Math. 21 (1995). Bisected neighbours cannot match its faces. So unless all cells are
marked, a marked tetrahedron is cut in eight by bisections, as in A. Plaza and G. Carey, Appl. Numer. Math. 32 (2000).
"""

from functools import cache

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm
from ..domain import Domain
from ..simplices import Mesh, local_edges, local_facets
from .bisect import cut_edges, split_longest_first

# The children's vertices. "0" is the parent's vertex 0, and "01" is the midpoint of its edge from 0 to 1.
_TRIANGLES = "0 01 02, 01 1 12, 01 12 02, 02 12 2"
_CORNERS = "0 01 02 03, 01 1 12 13, 02 12 2 23, 03 13 23 3"
_OCTAHEDRA = (  # for each of the three diagonals
    "01 23 02 03, 01 23 03 13, 01 23 13 12, 01 23 12 02",
    "02 13 01 03, 02 13 03 23, 02 13 23 12, 02 13 12 01",
    "03 12 01 02, 03 12 02 23, 03 12 23 13, 03 12 13 01",
)


def refine_red(domain: Domain, mesh: Mesh, marked: Array, comm: Comm = MPI.COMM_SELF) -> tuple[Mesh, Array]:
    """Cut each marked cell into 2^d, and close the mesh. Return it, and the parent of each of its cells."""
    has_red_cells = mesh.dim == 2 or comm.allreduce(bool(marked.all()), MPI.LAND)
    return cut_edges(domain, mesh, marked, comm, _split if has_red_cells else split_longest_first, every_edge=True)


def _split(mesh: Mesh, length: Array, middle: Array) -> tuple[Array, Array, Array]:
    """Return the new cells, their patches and their parents. A cell is red if all its edges are cut."""
    is_red = middle.min(axis=1) >= 0
    cells, patch, parent = split_longest_first(mesh, np.where(is_red[:, None], -1.0, length), middle)

    red = np.flatnonzero(is_red)
    pattern = _shortest_diagonal(length[red]) if mesh.dim == 3 else np.zeros(len(red), dtype=int)
    vertices, sides = (table[pattern] for table in _patterns(mesh.dim))
    row = np.arange(len(red))[:, None, None]
    nodes = np.hstack([mesh.cells[red], middle[red]])
    inherited = np.pad(mesh.patch[red], [(0, 0), (0, 1)], constant_values=-1)

    # So far each red cell is its own only child. Its children take that row's place.
    copies = np.where(is_red[parent], 2**mesh.dim, 1)
    cells, patch, parent = (array.repeat(copies, axis=0) for array in (cells, patch, parent))
    cells[is_red[parent]] = nodes[row, vertices].reshape(-1, mesh.dim + 1)
    patch[is_red[parent]] = inherited[row, sides].reshape(-1, mesh.dim + 1)
    return cells, patch, parent


def _shortest_diagonal(squares: Array) -> Array:
    """Return which diagonal of each tetrahedron's octahedron is the shortest, from the squared lengths of its edges.

    The diagonal between opposite edges a and b has 4 d² = Σ |edge|² - 2 (a² + b²). Of two equal diagonals, the one with
    a nearer to b is taken. Kuhn's tetrahedra, of which a grid is made, then have eight children that are similar.
    """
    a2, b2 = squares[:, :3], squares[:, :2:-1]
    return (a2 + b2 + 1e-4 * np.sqrt(a2) * np.sqrt(b2)).argmax(axis=1)


@cache
def _patterns(dim: int) -> tuple[Array, Array]:
    """Return two tables of the shape (patterns, children, d + 1).

    The first has each child's vertices, as indices into the parent's vertices followed by its midpoints. The second has
    the parent's facet that each facet of a child lies in, or -1.
    """
    names = [*map(str, range(dim + 1)), *(f"{i}{j}" for i, j in local_edges(dim))]
    patterns = [_TRIANGLES] if dim == 2 else [f"{_CORNERS}, {octahedron}" for octahedron in _OCTAHEDRA]
    vertices = np.array([[list(map(names.index, child.split())) for child in each.split(",")] for each in patterns])
    in_facet = np.array([[str(i) not in name for i in range(dim + 1)] for name in names])
    within = in_facet[vertices[..., local_facets(dim)]].all(axis=3)
    return vertices, np.where(within.any(axis=3), within.argmax(axis=3), -1)
