"""A source with one value for each cell."""

import firedrake as fd
import meshio
import numpy as np
import pytest
import tifffile

import aug_firedrake as af

DRAINED = {"all": {"pressure": 0}}


def at_centres(problem):
    """The source by the rounded centres of the cells."""
    mesh = problem.domain.mesh
    centres = mesh.corners.mean(axis=1, keepdims=True)
    return centres[:, 0], problem.source(centres, mesh.region)[:, 0]


def test_a_grids_file_lies_as_its_permeability_does(tmp_path):
    np.savetxt(tmp_path / "k.txt", [[1, 1, 1], [1, 0, 1]])
    np.savetxt(tmp_path / "g.txt", [[1, -2, 3], [4, 5, 6]])
    grid = {"cells": [3, 2], "spacing": 1, "first_row": "ymax", "window": [[1, 3], [0, 2]]}
    grid |= {"permeability": tmp_path / "k.txt", "source": tmp_path / "g.txt"}
    description = {"grid": grid, "materials": {"all": {"source": "x"}}, "boundaries": DRAINED}
    problem = af.load_problem(description)
    centres, source = at_centres(problem)
    x, y = centres.astype(int).T
    assert source - centres[:, 0] == pytest.approx(np.array([[4, 5, 6], [1, -2, 3]])[y, x])
    assert any("1 inactive cell(s) have a source" in notice for notice in problem.notices)

    options = {"out": tmp_path / "run", "max_steps": 0, "element": "rt0", "method": "aug-inf", "pictures": False}
    outflow = af.solve(problem, **options).summary["guaranteed"]["boundary_flux"]["all"]
    assert outflow["lower"] <= (-2 + 3 + 6) + (1.5 + 2.5 + 2.5) <= outflow["upper"] < outflow["lower"] + 1e-6
    np.savetxt(tmp_path / "g.txt", [[1, -2, 3], [4, 5, 7]])
    with pytest.raises(af.InputError, match="has changed"):
        af.solve(description, resume=True, **options)


def test_a_meshs_cell_array(tmp_path):
    points = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0], [3, 0, 0], [3, 1, 0]]
    cells = [("quad", [[0, 1, 2, 3], [1, 4, 5, 2], [4, 6, 7, 5]])]
    data = {"k": [[0.0, 1, 1]], "g": [[0.0, -2, 5]], "gap": [[0, np.nan, 1]]}
    meshio.write_points_cells(tmp_path / "m.vtu", points, cells, cell_data=data)

    def load(permeability, name):
        materials = {"all": {"permeability": permeability, "source": {"cell_data": name}}}
        return af.load_problem({"mesh": tmp_path / "m.vtu", "materials": materials, "boundaries": DRAINED})

    for permeability in (1, {"cell_data": "k"}):
        centres, source = at_centres(load(permeability, "g"))
        assert source.tolist() == np.array([0, -2, 5])[centres[:, 0].astype(int)].tolist()
    with pytest.raises(af.InputError, match="no finite value at"):
        load(1, "gap")
    with pytest.raises(af.InputError, match="source: unknown cell array 'gapp'; the nearest is 'gap'"):
        load(1, "gapp")


def test_a_dg0_function():
    mesh = fd.UnitSquareMesh(3, 2)
    x, y = fd.SpatialCoordinate(mesh)
    g = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(x - 2 * y)
    description = {"mesh": mesh, "materials": {"all": {"permeability": 1, "source": 3 * g}}, "boundaries": DRAINED}
    problem = af.load_problem(description)
    centres, source = at_centres(problem)
    assert source == pytest.approx(centres @ [3, -6]) and len(problem.source.fields) <= 2
    description["materials"]["all"]["source"] = x * g
    with pytest.raises(af.InputError, match="coordinates"):
        af.load_problem(description)


SOURCE = np.arange(1.0, 7).reshape(3, 2)  # as a map, with the north first
RASTER = "ncols 2\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


def write(folder, name, values):
    """A file whose first row is that of `values`."""
    path, rows = folder / name, "\n".join(" ".join(map(str, row)) for row in values.reshape(-1, 2))
    if path.suffix == ".npy":
        np.save(path, values)
    elif path.suffix == ".tif":
        tifffile.imwrite(path, values)
    elif path.suffix == ".gslib":
        path.write_text("title\n1\nk\n" + rows.replace(" ", "\n"))
    else:
        path.write_text({".asc": RASTER, ".ref": "INTERNAL\n", ".csv": ""}[path.suffix] + rows)
    return path


def assert_source_equals_permeability(grid):
    problem = af.load_problem({"grid": {"spacing": 1} | grid, "boundaries": DRAINED})
    assert problem.source.by_cell.tolist() == problem.permeability[:, 0, 0].tolist()
    return str(problem.notices)


@pytest.mark.parametrize("window", [{}, {"window": [[0, 2], [0, 2]]}])
@pytest.mark.parametrize("source", ["g.npy", "g.csv", "array"])
@pytest.mark.parametrize("permeability", ["k.asc", "k.tif", "k.ref", "k.csv", "k.npy"])
def test_a_bare_array_of_sources_is_laid_out_as_the_permeability(permeability, source, window, tmp_path):
    grid = {"cells": [2, 3], "permeability": write(tmp_path, permeability, SOURCE)} | window
    assert_source_equals_permeability(
        grid | {"source": SOURCE if source == "array" else write(tmp_path, source, SOURCE)}
    )


@pytest.mark.parametrize("window", [{}, {"window": [[0, 2], [0, 2]]}])
@pytest.mark.parametrize(("permeability", "source"), [("k.asc", "g.gslib"), ("k.npy", "g.asc"), ("k.npy", "g.tif")])
def test_a_source_with_an_order_of_its_own_keeps_it(permeability, source, window, tmp_path):
    files = {"permeability": write(tmp_path, permeability, SOURCE), "source": write(tmp_path, source, SOURCE[::-1])}
    assert "each keeps its own order" in assert_source_equals_permeability({"cells": [2, 3]} | files | window)


def test_sources_follow_modflows_layers(tmp_path):
    values = np.stack([SOURCE, 10 * SOURCE])
    assert_source_equals_permeability(
        {"cells": [2, 3, 2], "permeability": write(tmp_path, "k.ref", values), "source": values}
    )


def test_first_row_places_a_source_beside_a_formula(tmp_path):
    grid = {"cells": [2, 3], "permeability": "x + 5.5 - 2*y", "source": write(tmp_path, "g.csv", SOURCE)}
    assert_source_equals_permeability(grid | {"first_row": "ymax"})
