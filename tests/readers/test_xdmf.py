"""XDMF, laid out as DOLFINx and meshio write it."""

import h5py
import meshio
import numpy as np
import pytest
from reading import along_x, boundaries, load_mesh, materials

import aug_firedrake as af
from aug_firedrake.readers.yaml_file import referenced_files

POINTS = np.array([[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1.0]])
DOLFINX = """\
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
 <Topology TopologyType="Quadrilateral" NodesPerElement="4">
  <DataItem Dimensions="2 4" NumberType="Int" Format="XML">0 1 4 3 1 2 5 4</DataItem></Topology>
 <Geometry GeometryType="XY"><DataItem Dimensions="6 2" Format="HDF">heavy.h5:/Mesh/x</DataItem></Geometry>
</Grid>
<Grid Name="cells" GridType="Uniform">
 <xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
 <Topology TopologyType="Quadrilateral"><DataItem Dimensions="1 4" NumberType="Int">2 5 4 1</DataItem></Topology>
 <Attribute Name="cells" Center="Cell"><DataItem Dimensions="1 1" NumberType="Int">7</DataItem></Attribute>
</Grid>
<Grid Name="facets" GridType="Uniform">
 <Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>
 <Topology TopologyType="PolyLine"><DataItem Dimensions="2 2" NumberType="Int">3 0 2 5</DataItem></Topology>
 <Attribute Name="facets" Center="Cell"><DataItem Dimensions="2 1" NumberType="Int">1 2</DataItem></Attribute>
</Grid>
<Grid Name="k" GridType="Collection" CollectionType="Temporal"><Grid Name="k" GridType="Uniform">
 <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])"/>
 <Time Value="0"/>
 <Attribute Name="k" AttributeType="Tensor6" Center="Cell">
  <DataItem Dimensions="2 6">1.5 0.5 0 2 0 3 10 0 0 10 0 10</DataItem></Attribute>
</Grid></Grid>
</Domain></Xdmf>
"""


def write_heavy(folder):
    with h5py.File(folder / "heavy.h5", "w") as file:
        file["Mesh/x"] = POINTS


def test_tags_and_functions_in_grids_of_their_own(tmp_path):
    write_heavy(tmp_path)
    problem = load_mesh(tmp_path / "a.xdmf", DOLFINX, {"cell_data": "k"})
    assert (materials(problem), boundaries(problem)) == ({"7": 2}, {"1": [1, 0, 0.5], "2": [1, 3, 0.5]})
    assert along_x(problem) == [1.5, 10]
    assert [[1.5, 0.5], [0.5, 2]] in problem.permeability.tolist()
    (tmp_path / "p.yaml").write_text("mesh: a.xdmf")
    assert [path.name for path in referenced_files(tmp_path / "p.yaml")] == ["a.xdmf", "heavy.h5"]


@pytest.mark.parametrize("form", ["XML", "HDF", "Binary"])
def test_mixed_cells_from_meshio(form, tmp_path):
    cells = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]]), ("line", [[0, 3]])]
    meshio.Mesh(POINTS, cells, cell_data={"region": [[4], [7, 7], [1]]}).write(tmp_path / "a.xdmf", data_format=form)
    problem = load_mesh(tmp_path / "a.xdmf")
    assert (materials(problem), boundaries(problem)) == ({"4": 1, "7": 2}, {"1": [1, 0, 0.5]})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("heavy.h5", "gone.h5", r"gone\.h5: .*No such file"),
        ("/Mesh/x", "/Mesh/y", "no data set /Mesh/y"),
        ('"6 2"', '"5 2"', "announces"),
        ('"PolyLine"', '"2DCoRectMesh"', "2DCoRectMesh"),
        ('"6 2"', '"6 2" ItemType="HyperSlab"', "HyperSlab"),
        ("<Time", "<Set/><Time", "Set is not supported"),
        ("<xi:include ", '<xi:include href="other.xdmf" ', "xi:include"),
    ],
)
def test_refusals(old, new, cause, tmp_path):
    write_heavy(tmp_path)
    with pytest.raises(af.InputError, match=cause):
        load_mesh(tmp_path / "a.xdmf", DOLFINX.replace(old, new))
