"""Our own parsers of meshes: what is written reads back, and damage gives an InputError and nothing else."""

from contextlib import suppress

import meshio
import numpy as np
import pytest
from helpers import DATA, seeded
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import damaged, load_mesh, materials
from scipy.spatial import Delaunay
from test_abaqus import CUBE, FLAT
from test_exodus import write as write_exodus
from test_triangle import EDGE, ELE, NODE
from test_xdmf import DOLFINX, write_heavy

import aug_firedrake as af
from aug_firedrake.mesh.simplices import signed_volumes

# meshio writes the files, with the tags in the array or the sets that each format takes.
WRITERS = {
    "a.msh": ("gmsh:physical", {"file_format": "gmsh22", "binary": False}),
    "binary.msh": ("gmsh:physical", {"file_format": "gmsh22", "binary": True}),
    "a.xdmf": ("material", {}),
    "a.med": ("cell_tags", {}),
    "a.node": ("tetgen:ref", {}),
    "a.inp": (None, {}),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(seeded, max_examples=10)
@given(st.integers(0, 10**6), st.integers(5, 30))
def test_what_is_written_reads_back(name, tmp_path_factory, seed, count):
    random, (key, options) = np.random.default_rng(seed), WRITERS[name]
    points = random.random((count, 3))
    cells = Delaunay(points).simplices
    tags = random.integers(1, 4, len(cells))
    sets = {str(tag): [np.flatnonzero(tags == tag)] for tag in set(tags)}
    mesh = meshio.Mesh(points, [("tetra", cells)], **({"cell_data": {key: [tags]}} if key else {"cell_sets": sets}))
    mesh.write(path := tmp_path_factory.getbasetemp() / name, **options)
    volumes = np.abs(signed_volumes(points[cells]))
    assert materials(load_mesh(path)) == {
        tag: pytest.approx(volumes[rows].sum(), abs=1e-9) for tag, (rows,) in sets.items()
    }


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    texts = {"flat.inp": FLAT, "cube.inp": CUBE, "a.xdmf": DOLFINX, "a.node": NODE, "a.ele": ELE, "a.edge": EDGE}
    for name, text in texts.items():
        (folder / name).write_text(text)
    for path in (DATA / "meshes").glob("*.msh"):
        (folder / path.name).write_bytes(path.read_bytes())
    write_heavy(folder)
    write_exodus(folder / "a.exo", "WEDGE")
    return folder


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        *("flat.inp", "cube.inp", "a.xdmf", "a.node", "a.ele", "a.edge", "a.exo"),
        *("triangles_2.2.msh", "triangles_2.2_binary.msh", "triangles_4.1.msh", "hexahedra_pyramids_4.1_binary.msh"),
    ],
)
@settings(seeded, max_examples=100)
@given(st.data())
def test_damage_gives_an_input_error_or_a_valid_mesh(name, samples, data):
    whole = (samples / name).read_bytes()
    try:
        (samples / name).write_bytes(data.draw(damaged(whole)))
        with suppress(af.InputError):
            assert (load_mesh(samples / name).domain.mesh.volumes > 0).all()
    finally:
        (samples / name).write_bytes(whole)
