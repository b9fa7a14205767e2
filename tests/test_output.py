"""Result files, checkpoints, and what survives a failure."""

import json
import os
import shutil
import signal
import subprocess
import sys

import meshio
import numpy as np
import pytest
from helpers import COMMAND, DATA, DROP, EXAMPLES, checkerboard, column, launch, untimed

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.output.history import read_history
from aug_firedrake.output.slices import read_picture
from aug_firedrake.output.tables import Column, write_table


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_files_of_a_run(tmp_path):
    assert main(["solve", str(EXAMPLES / "layers.yaml"), "--out", str(tmp_path), "--element", "rt0"]) == 0
    summary, (row,) = (json.loads((tmp_path / "summary.json").read_text()), read_history(tmp_path / "history.csv"))
    assert list(row)[:7] == ["step", "cells", "dofs", "h_min", "estimator", "iterations", "seconds"]
    assert row.items() <= summary.items()
    assert (summary["format_version"], summary["settings"]["element"]) == (1, "rt0")
    grid, flux = meshio.read(tmp_path / "solution.vtu"), 1 / (0.005 + 20 + 0.3)
    assert grid.cell_data["flux"][0] == pytest.approx(np.tile([0, flux, 0], (row["cells"], 1)), abs=1e-10)
    exact = np.interp(grid.points[:, 1], [0, 0.5, 0.7, 1], [1, 1 - 0.005 * flux, 0.3 * flux, 0])
    assert grid.point_data["pressure"] == pytest.approx(exact)
    clay = grid.cell_data["material"][0] == summary["materials"]["clay"]
    assert set(grid.cell_data["permeability"][0][clay]) == {0.01}
    assert {path.stem for path in tmp_path.glob("*.png")} == {"convergence", "pressure", "flux", "mesh"}


def test_the_slice_of_a_3d_run(tmp_path):
    af.solve(checkerboard(1, 3, 3), element="rt0", out=tmp_path)
    picture = read_picture(tmp_path / "solution.pvd")
    edges = picture.corners[:, 1:] - picture.corners[:, :1]
    assert np.abs(np.linalg.det(edges)).sum() / 2 == pytest.approx(4)
    assert picture.pressure == pytest.approx((1 - picture.corners[..., 0]) / 2)


def test_a_failed_run_leaves_earlier_results_and_a_good_one_replaces_them(tmp_path):
    af.upscale(checkerboard(4), out=tmp_path, max_steps=1, pictures=False)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    arguments = ["kellogg", "--out", str(tmp_path), "--max-steps", "2", "--no-pictures"]
    assert main([*arguments, "--petsc-options=-direct_pc_type jacobi"]) == 1
    assert contents(tmp_path) == before
    assert main(arguments) == 0
    assert len(read_history(tmp_path / "history.csv")) == 3
    assert (tmp_path / "notes.txt").exists()
    assert not any((tmp_path / name).exists() for name in ("unfinished", "solution_x.vtu", "checkpoint_x.json"))


@pytest.mark.parametrize(("solver", "stop"), [("direct", signal.SIGINT), ("iterative", signal.SIGKILL)])
def test_resuming_an_interrupted_run_gives_the_same_bits(solver, stop, tmp_path):
    arguments = ["kellogg", "--gamma", "0.2", "--solver", solver, "--no-pictures", "--out"]
    command = [*COMMAND, *arguments, tmp_path / "broken"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=dict(os.environ)) as process:
        next(line for line in process.stdout if line.startswith("step  10"))
        process.send_signal(stop)
    assert process.returncode == (130 if stop == signal.SIGINT else -9)
    assert len(read_history(tmp_path / "broken/history.csv")) > 10
    assert main([*arguments, str(tmp_path / "broken"), "--resume"]) == main([*arguments, str(tmp_path / "whole")]) == 0
    broken, whole = (untimed(read_history(tmp_path / name / "history.csv")) for name in ("broken", "whole"))
    assert broken == whole


@pytest.mark.parametrize("run", [af.solve, af.upscale])
def test_resuming_to_a_tighter_tolerance(run, tmp_path):
    loose = run(checkerboard(10), tol=0.2, out=tmp_path, pictures=False).history
    tight = run(checkerboard(10), tol=0.05, out=tmp_path, resume=True, pictures=False).history
    assert tight[0] == loose[0]
    assert (
        untimed(tight)
        == untimed(run(checkerboard(10), tol=0.05).history)
        == untimed(read_history(tmp_path / "history.csv"))
    )


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (checkerboard(11), {}, "problem has changed"),
        (checkerboard(10, materials={"all": {"source": "x"}}), {}, "problem has changed"),
        (checkerboard(10), {"element": "rt0"}, "element was bdm1"),
    ],
)
def test_resuming_refuses_a_change(problem, options, cause, tmp_path):
    af.solve(checkerboard(10), max_steps=1, out=tmp_path, pictures=False)
    before = contents(tmp_path)
    with pytest.raises(af.InputError, match=cause):
        af.solve(problem, out=tmp_path, resume=True, **options)
    assert contents(tmp_path) == before


def test_format_1_still_resumes(tmp_path):
    shutil.copytree(DATA / "format_1", tmp_path, dirs_exist_ok=True)
    saved = read_history(tmp_path / "run/history.csv")
    resumed = af.solve(
        tmp_path / "problem.yaml", out=tmp_path / "run", resume=True, max_steps=4, pictures=False
    ).history
    assert resumed[:2] == saved[:2]
    fresh = af.solve(tmp_path / "problem.yaml", max_steps=4).history
    assert column(resumed, "estimator") == pytest.approx(column(fresh, "estimator"), rel=1e-9)


def test_names_stay_plain_text(tmp_path):
    name = r"=<b>a_1|$x$ & 5%\input"
    paths = [tmp_path / f"t.{suffix}" for suffix in ("csv", "md", "tex", "html")]
    write_table(paths, name, [Column("name", name), Column("value", "value", "g")], [{"name": name, "value": -1}])
    csv, markdown, latex, html = (path.read_text() for path in paths)
    assert f"'{name},-1" in csv
    assert markdown.count(r"=&lt;b&gt;a\_1\|\$x\$ &amp; 5%\\input") == 3
    assert latex.count(r"a\_1\textbar{}\$x\$ \& 5\%\textbackslash{}input") == 3
    assert "<b>" not in html
    (tmp_path / "$a^^$.yaml").write_text("grid: {cells: [1, 1], size: [1, 1], permeability: 1}")
    assert main(["solve", str(tmp_path / "$a^^$.yaml"), "--out", str(tmp_path / "out")]) == 0


def test_help_and_reports_do_not_import_firedrake():
    code = (
        "import sys, aug_firedrake.cli, aug_firedrake.output.pictures, aug_firedrake.output.tables;"
        "import aug_firedrake.output.summary, aug_firedrake.readers.yaml_file;"
        "aug_firedrake.kellogg_parameters(0.5); print({'firedrake', 'mpi4py'} & set(sys.modules))"
    )
    assert launch(sys.executable, "-c", code).stdout == "set()\n"


def test_resuming_a_geometry_follows_its_shapes(tmp_path):
    def problem(radius):
        hole = {"circle": {"center": [0.5, 0.5], "radius": radius}, "hole": True}
        geometry = [{"rectangle": {"min": [0, 0], "max": [1, 1]}}, hole]
        return {"geometry": geometry, "materials": {"all": {"permeability": 1}}, "boundaries": DROP}

    af.solve(problem(0.2), max_steps=1, out=tmp_path, pictures=False)
    with pytest.raises(af.InputError, match="problem has changed"):
        af.solve(problem(0.21), out=tmp_path, resume=True)
    resumed = af.solve(problem(0.2), max_steps=3, out=tmp_path, resume=True, pictures=False).history
    assert untimed(resumed) == untimed(af.solve(problem(0.2), max_steps=3).history)
