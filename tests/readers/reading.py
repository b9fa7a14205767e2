"""Tools that the readers' tests share."""

import numpy as np
from hypothesis import strategies as st

import aug_firedrake as af


def load_grid(path, content=None, materials=None, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return af.load_problem({"grid": {"permeability": path, **keys}, "materials": materials})


def lines(problem):
    domain = problem.domain
    return [(line + shift).tolist() for line, shift in zip(domain.grid.lines, domain.origin, strict=True)]


def field(problem):
    """The diagonal of the permeability by axis, (z,) y and x, with 0 in inactive cells."""
    grid = problem.domain.grid
    shape = [len(line) - 1 for line in reversed(grid.lines)]
    values = np.zeros((problem.dim, np.prod(shape)))
    values[:, grid.cells] = np.einsum("nii->in", problem.permeability)
    return values.reshape(-1, *shape)


def load_mesh(path, content=None, permeability=1):
    if content is not None:
        path.write_text(content)
    return af.load_problem({"mesh": path, "materials": {"all": {"permeability": permeability}}})


def materials(problem):
    """The measure of each material."""
    mesh = problem.domain.mesh
    volume = np.bincount(mesh.region, mesh.volumes)
    return {group.label: round(volume[group.members].sum(), 9) for group in problem.domain.materials}


def boundaries(problem):
    """The measure of each of the file's boundaries, followed by its centroid."""
    mesh, found = problem.domain.mesh, {}
    for group in problem.domain.boundaries:
        facets = np.nonzero(np.isin(mesh.patch, group.members))
        area, centres = mesh.facet_areas(*facets), mesh.facet_corners(*facets).mean(axis=1)
        found[group.label] = np.round([area.sum(), *(area @ centres / area.sum())], 9).tolist() if len(area) else None
    return found


def along_x(problem):
    """The permeability along x, in the order of x."""
    mesh = problem.domain.mesh
    return list(dict.fromkeys(problem.permeability[mesh.region[mesh.corners[..., 0].mean(axis=1).argsort()], 0, 0]))


_JUNK = [
    b"",
    b"0",
    b"-1",
    b"2",
    b"1e999",
    b"nan",
    b"99999999999",
    b"0.5",
    b"x",
    b"*",
    b"3*",
    b"/",
    b"'",
    b",",
    b"\n",
    b"\0",
]


@st.composite
def damaged(draw, data):
    """The bytes with a few stretches overwritten, dropped or repeated."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(data) + 1)))
        end = start + draw(st.sampled_from([0, 1, 1, 2, 8, 40, len(data)]))
        data = data[:start] + draw(st.sampled_from([*_JUNK, 2 * data[start:end]])) + data[end:]
    return data
