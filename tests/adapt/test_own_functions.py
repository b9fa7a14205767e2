"""Marking and refinement by the user's own functions."""

import firedrake as fd
import numpy as np
import pytest
from helpers import COMMAND, DROP, EXAMPLES, column, mpiexec, rate, untimed

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.output.files.summary import read_summary

QUICK = {"element": "rt0", "tol": 0, "guarantee": False}
OWN = """
SHARE = 0.25


def largest(squares):
    return squares >= SHARE * squares.max()


def skeleton(mesh, markers):
    return mesh.refine_marked_elements(markers)
"""


def skeleton(mesh, markers):
    return mesh.refine_marked_elements(markers)


def red(mesh, markers):
    return fd.MeshHierarchy(mesh, 1)[-1]


def from_arrays(points, cells):
    return fd.Mesh(fd.mesh.plex_from_cell_list(points.shape[1], np.array(cells), points, fd.COMM_WORLD))


def arrays(mesh):
    return mesh.coordinates.dat.data_ro.copy(), mesh.coordinates.cell_node_map().values.copy()


def at_centres(mesh, markers):
    """Join each marked cell's centre to its facets. The new mesh has no tags, and is numbered in another way."""
    points, cells = arrays(mesh)
    marked = markers.dat.data_ro[markers.cell_node_map().values[:, 0]] == 1
    centres = len(points) + np.arange(marked.sum())
    children = [np.column_stack([np.delete(cells[marked], i, axis=1), centres]) for i in range(cells.shape[1])]
    points = np.concatenate([points, points[cells[marked]].mean(axis=1)])
    return from_arrays(points[::-1].copy(), len(points) - 1 - np.concatenate([*children, cells[~marked]]))


def series(dim=2, origin=0):
    """Two materials in series, with the permeabilities 1 and 3. The flux is 1.5."""
    field = np.broadcast_to([1.0, 3.0], [2] * dim)
    grid = {"cells": [2] * dim, "size": [1] * dim, "origin": [origin] * dim, "permeability": field}
    return {"grid": grid, "boundaries": DROP}


@pytest.mark.parametrize("refinement", [skeleton, red, at_centres])
@pytest.mark.parametrize(("dim", "origin"), [(2, 0), (2, 5e6 + 0.1), (3, 0)])
def test_materials_and_boundaries_stay_where_they_are(refinement, dim, origin):
    def every_third(squares):
        return np.arange(len(squares)) % 3 == 0

    result = af.solve(series(dim, origin), marking=every_third, refinement=refinement, max_steps=2, **QUICK)
    assert (np.diff(column(result.history, "cells")) > 0).all() and result.summary["step"] == 2
    assert result.summary["boundary_flux"]["xmax"] == pytest.approx(1.5, rel=1e-9)
    assert result.summary["estimator"] < 1e-9
    assert result.summary["settings"]["refinement"] == f"function {refinement.__name__}"


def test_the_function_gets_the_marked_cells_and_its_mesh_is_used():
    seen = []

    def watched(mesh, markers):
        seen.append(markers.dat.data_ro.sum())
        return at_centres(mesh, markers)

    history = af.solve(af.kellogg_problem(0.5), refinement=watched, max_steps=3, **QUICK).history
    assert np.diff(column(history, "cells")).tolist() == [2 * count for count in seen]
    assert af.solve(af.kellogg_problem(0.5), max_steps=0, **QUICK).summary["cells"] > seen[0] > 0


def test_firedrakes_refinement_gives_the_best_rate_at_a_singularity():
    history = af.solve(af.kellogg_problem(0.3), refinement=skeleton, bulk=0.5, max_dofs=4000, **QUICK).history
    assert rate(history) == pytest.approx(0.5, abs=0.1)


def test_new_vertices_reach_a_curved_boundary():
    """The polygon in a circle misses its area by O(h²)."""
    problem = {"geometry": {"shapes": [{"circle": {"center": [0, 0], "radius": 1}}], "max_h": 0.7}}
    problem |= {"materials": {"all": {"permeability": 1}}, "boundaries": {"all": {"pressure": "x"}}}
    missing = []

    def measure(step):
        missing.append(np.pi - step.summary["solution_norm"] ** 2 / 2)

    af.solve(problem, marking="uniform", refinement=red, max_steps=2, callback=measure, **QUICK)
    assert np.divide(missing[:-1], missing[1:]) == pytest.approx(4, rel=0.05)


def test_upscaling_takes_the_functions_too():
    result = af.upscale(EXAMPLES / "checkerboard.yaml", refinement=red, max_steps=1, element="rt0")
    first, second = result.history[:2]
    assert second["cells"] == 4 * first["cells"] and not result.summary["planned"]
    assert first["lower"] < second["lower"] < second["upper"] < first["upper"]


def slit():
    """The two lips of the slit from (0, 0) to (1, 0) have a vertex each at (1, 0)."""
    points = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]]
    mesh = {"points": np.array(points, dtype=float), "cells": np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]])}
    return {"mesh": mesh, "materials": {"all": {"permeability": 1}}, "boundaries": {"all": {"pressure": "x*y"}}}


def test_a_slit_stays_open():
    def glued(mesh, markers):
        points, cells = arrays(red(mesh, markers))
        points, number = np.unique(points, axis=0, return_inverse=True)
        return from_arrays(points, number.ravel()[cells])

    mesh = af.solve(slit(), refinement=red, max_steps=2, **QUICK).mesh
    assert fd.assemble(1 * fd.ds(domain=mesh)) == pytest.approx(4 * 2**0.5 + 2)
    with pytest.raises(af.InputError, match="joins cells that were apart"):
        af.solve(slit(), refinement=glued, max_steps=1, **QUICK)


def moved(mesh, markers):
    fine = red(mesh, markers)
    fine.coordinates.dat.data[:, 0] **= 1.001
    return fine


def with_a_hole(mesh, markers):
    points, cells = arrays(red(mesh, markers))
    inner = np.abs(points[cells] - 0.5).max(axis=(1, 2)).argmin()
    return from_arrays(points, np.delete(cells, inner, axis=0))


def hanging(mesh, markers):
    points, cells = arrays(mesh)
    cell = next(row for row in cells if np.abs(points[row[:2]].mean(axis=0) - 0.5).max() < 0.4)
    (a, b, c), middle = cell, len(points)
    others = cells[(cells != cell).any(axis=1)]
    return from_arrays(np.vstack([points, (points[a] + points[b]) / 2]), [*others, [a, middle, c], [middle, b, c]])


@pytest.mark.parametrize(
    ("refinement", "cause"),
    [
        (lambda mesh, markers: None, "must return a Firedrake mesh"),
        (lambda mesh, markers: mesh, "refined no cell"),
        (lambda mesh, markers: fd.UnitSquareMesh(4, 4, quadrilateral=True), "cells of the kind triangle"),
        (lambda mesh, markers: fd.UnitSquareMesh(5, 5), "lies in no single old one"),
        (lambda mesh, markers: fd.SquareMesh(8, 8, 9), "lies in no single old one"),
        (moved, "must move no vertex"),
        (with_a_hole, "leave a gap"),
        (hanging, "not conforming"),
    ],
)
def test_a_mesh_that_is_no_refinement_is_refused(refinement, cause):
    with pytest.raises(af.InputError, match=f"refinement: function .*{cause}"):
        af.solve(series(), refinement=refinement, marking="uniform", max_steps=1, **QUICK)


def test_a_run_stops_where_the_users_coordinates_run_out_of_digits():
    def smallest(mesh, markers):
        x = fd.SpatialCoordinate(mesh)
        distance = markers.copy(deepcopy=True).interpolate(x[0] - 1e9 + x[1] - 1e9).dat.data_ro
        markers.dat.data[:] = distance == distance.min()
        return mesh.refine_marked_elements(markers)

    summary = af.solve(series(origin=1e9), marking="uniform", refinement=smallest, max_steps=60, **QUICK).summary
    assert summary["stop_reason"] == "precision" and summary["boundary_flux"]["xmax"] == pytest.approx(1.5, rel=1e-9)


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path / "own.py"


def test_files_do_what_their_functions_do_and_resume(own):
    problem, options = af.kellogg_problem(0.5), {"marking": "own.py:largest", "refinement": "own.py:skeleton"}
    flags = [f"--{name}={value}" for name, value in options.items()]
    flags += ["--gamma=0.5", "--element=rt0", "--tol=0", "--no-guarantee", "--no-pictures", "--out=run"]
    assert main(["kellogg", "--max-steps=2", *flags]) == 0
    assert read_summary("run/summary.json")["settings"].items() >= options.items()
    resumed = af.solve(problem, max_steps=4, out="run", resume=True, pictures=False, **options, **QUICK)
    unbroken = af.solve(problem, max_steps=4, marking=lambda s: s >= s.max() / 4, refinement=skeleton, **QUICK)
    assert untimed(resumed.history) == untimed(unbroken.history)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.25", "0.5", "the marking has changed: largest.SHARE was 0.25 and is now 0.5"),
        (">=", ">", "the marking has changed, in its code"),
        ("elements(markers)", "elements(markers.assign(2))", "the refinement has changed, in its code"),
    ],
)
def test_resuming_refuses_a_changed_function(old, new, cause, own):
    options = QUICK | {"marking": "own.py:largest", "refinement": "own.py:skeleton", "out": "run", "pictures": False}
    af.solve(af.kellogg_problem(0.5), max_steps=1, **options)
    with pytest.raises(af.InputError, match=r"the refinement was own\.py:skeleton and is now bisection"):
        af.solve(af.kellogg_problem(0.5), max_steps=2, resume=True, **options | {"refinement": None})
    own.write_text(OWN.replace(old, new))
    with pytest.raises(af.InputError, match=cause):
        af.solve(af.kellogg_problem(0.5), max_steps=2, resume=True, **options)


@pytest.mark.parametrize("option", ["marking", "refinement"])
def test_mistakes_in_a_file_are_named(option, own, capsys):
    own.write_text("def broken(*arguments):\n    return 1 / 0\n")
    for value, status, message in (
        ("none.py:f", 2, f"{option}: there is no file none.py"),
        ("own.py", 2, "as FILE.py:NAME"),
        ("own.py:brokn", 2, "the nearest is 'broken'"),
        ("own.py:broken", 1, f"the {option} failed"),
    ):
        assert main(["kellogg", f"--{option}={value}", "--element=rt0", "--no-pictures"]) == status
        assert message in capsys.readouterr().err
    with pytest.raises(af.InputError, match="a problem file never names code"):
        af.load_problem(series() | {"adapt": {option: "own.py:broken"}})


def test_files_in_two_folders_keep_their_neighbours_apart(own, tmp_path):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "own.py").write_text(f"import shares_of_{folder}\n{OWN}")
        (tmp_path / folder / f"shares_of_{folder}.py").touch()
    options = QUICK | {"marking": "a/own.py:largest", "refinement": "b/own.py:skeleton", "max_steps": 1}
    assert af.solve(af.kellogg_problem(0.5), **options).summary["step"] == 1
    (tmp_path / "b/shares_of_a.py").touch()
    with pytest.raises(af.InputError, match="both have a module 'shares_of_a'"):
        af.solve(af.kellogg_problem(0.5), **options)


def test_two_ranks_take_a_marking_and_refuse_a_refinement(own):
    command = [*COMMAND, "kellogg", "--gamma=0.5", "--element=rt0", "--max-steps=3"]
    command += ["--marking=own.py:largest", "--no-guarantee", "--no-pictures", "--out=run"]
    done = mpiexec(2, *command)
    assert done.returncode == 0, done.stdout
    serial = af.solve(af.kellogg_problem(0.5), marking="own.py:largest", max_steps=3, **QUICK).summary
    assert read_summary("run/summary.json")["dofs"] == serial["dofs"]
    done = mpiexec(2, *command, "--refinement=own.py:skeleton")
    assert done.returncode == 2 and "runs on one rank only" in done.stdout
