"""Exodus II. The library that VTK holds, Sandia's own, says which side each number means."""

import numpy as np
import pytest
from reading import along_x, boundaries, load_mesh, materials
from scipy.io import netcdf_file
from test_vtk import boxes, unstructured
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader, vtkExodusIIWriter

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
UP = np.array([0, 0, 1])
CELLS = {  # the corners, and the numbers of the sides
    "TRI3": (np.array(TRIANGLE)[:, :2], range(1, 4)),
    "TRI": (TRIANGLE, range(3, 6)),
    "QUAD4": (np.array(SQUARE)[:, :2], range(1, 5)),
    "SHELL4": (SQUARE, range(3, 7)),
    "TETRA": ([*TRIANGLE, UP], range(1, 5)),
    "PYRAMID": ([*SQUARE, UP], range(1, 6)),
    "WEDGE": ([*TRIANGLE, *(TRIANGLE + UP)], range(1, 6)),
    "HEX8": ([*SQUARE, *(SQUARE + UP)], range(1, 7)),
}


def write(path, kind):
    """One cell in the block 10, 'sand', with a side set for each side and a node set at y = 0."""
    points, sides = np.array(CELLS[kind][0], dtype=float), list(CELLS[kind][1])
    with netcdf_file(path, "w") as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "one cell"
        for name, size in {"time_step": None, "num_dim": points.shape[1], "num_elem": 1}.items():
            file.createDimension(name, size)

        def add(name, values, *dimensions):
            values = np.asarray(values, dtype=np.int32 if np.asarray(values).dtype.kind == "i" else None)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            return variable

        for axis, coordinates in zip("xyz", points.T, strict=False):
            add(f"coord{axis}", coordinates, "num_nodes")
        for prefix, dimension, tags in (("eb", "el_blk", [10]), ("ss", "side_sets", sides), ("ns", "node_sets", [20])):
            add(f"{prefix}_prop1", tags, f"num_{dimension}").name = "ID"
            add(f"{prefix}_status", [1] * len(tags), f"num_{dimension}")
        add("eb_names", [np.frombuffer(b"sand".ljust(33, b"\0"), "S1")], "num_el_blk", "len_name")
        add("connect1", [1 + np.arange(len(points))], "num_el_in_blk1", "num_nod_per_el1").elem_type = kind
        add("node_ns1", 1 + np.flatnonzero(points[:, 1] == 0), "num_nod_ns1")
        for index, side in enumerate(sides, 1):
            add(f"elem_ss{index}", [1], f"num_side_ss{index}")
            add(f"side_ss{index}", [side], f"num_side_ss{index}")
        file.createVariable("time_whole", float, ("time_step",))
    return sides


@pytest.mark.parametrize("kind", CELLS)
def test_side_sets(kind, tmp_path):
    sides = write(tmp_path / "a.exo", kind)
    problem = load_mesh(tmp_path / "a.exo")
    ours = boundaries(problem)
    assert list(materials(problem)) == ["sand"]
    assert ours["20"][2] == 0
    reader = vtkExodusIIReader()
    reader.SetFileName(str(tmp_path / "a.exo"))
    reader.UpdateInformation()
    for index in range(len(sides)):
        reader.SetObjectStatus(reader.SIDE_SET, index, 1)
    reader.Update()
    for index, side in enumerate(sides):
        corners = vtk_to_numpy(reader.GetOutput().GetBlock(4).GetBlock(index).GetPoints().GetData())
        assert ours[str(side)][1:] == pytest.approx(corners.mean(axis=0)[: problem.dim], abs=1e-6)


def test_blocks_and_element_variables_from_vtk(tmp_path):
    tensors = [[1.5, 2, 3], [10, 20, 30]]
    writer = vtkExodusIIWriter()
    writer.SetFileName(str(tmp_path / "a.e"))
    writer.SetInputData(unstructured(boxes(z=(0, 1), k=tensors, ObjectId=np.array([4, 7], dtype=np.int32))))
    writer.Write()
    problem = load_mesh(tmp_path / "a.e", permeability={"cell_data": "k"})
    assert (sorted(materials(problem).values()), along_x(problem)) == ([1, 2], [1.5, 10])
    assert np.diag(tensors[1]).tolist() in problem.permeability.tolist()
