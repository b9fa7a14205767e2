"""A small matrix through Snakemake, in a copy of the project."""

import csv
import os
import shutil

import meshio
import pytest
import yaml
from helpers import ASCII, DROP, EXAMPLES, ROOT, launch

from aug_firedrake.output.files.history import read_history
from aug_firedrake.output.files.summary import read_summary


@pytest.fixture
def clone(tmp_path):
    for name in ("aug_firedrake", "workflow", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "installed/aug_firedrake").mkdir(parents=True)
    (tmp_path / "installed/aug_firedrake/__init__.py").write_text("raise SystemExit('an installed copy has run')")
    return tmp_path


def snakemake(clone, *arguments, **changes):
    """Another copy of the package comes first on the path, and the locale has no Greek letters."""
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text()) | changes
    (clone / "config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    environment = os.environ | ASCII | {"PYTHONPATH": str(clone / "installed")}
    done = launch("snakemake", "--cores", 2, *arguments, cwd=clone, env=environment)
    return done.returncode, done.stdout + done.stderr


def write_problems(folder):
    """Two problems whose data lie in files that the problem file does not name."""
    shutil.copytree(EXAMPLES, folder)
    square = [[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.write_points_cells(folder / "square.xdmf", *square)
    (folder / "case.grdecl").write_text("INCLUDE\n'perm.inc' /\n")
    (folder / "perm.inc").write_text("PERMX\n1 3 /\n")
    problems = {
        "square": {"mesh": "square.xdmf", "materials": {"all": {"permeability": 2}}, "boundaries": DROP},
        "deck": {"grid": {"cells": [2, 1], "size": [1, 1], "permeability": "case.grdecl"}},
    }
    for name, problem in problems.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(problem))


def test_a_small_matrix_end_to_end(clone):
    write_problems(clone / "my files")
    small = {
        "data": {"Data4": 0.1, "New": "7e-1"},
        "boundaries": ["dirichlet"],
        "methods": [{"method": "aug-h", "element": "bdm1"}],
        "problems": [
            "my files/aquifer.yaml",
            {"file": "my files/square.yaml", "options": {"goals": ["boundary_flux.xmax"]}},
            {"file": "my files/deck.yaml", "command": "upscale", "name": "a & b"},
        ],
    }
    status, output = snakemake(clone, **small)
    assert status == 0, output
    published, new = read_history(clone / "results/tables/table4.csv")
    assert (published["cells"], published["published_cells"], new["published_cells"]) == (396, 396, "")
    assert (published["matches"], new["matches"]) == ("yes", "")
    assert (clone / "results/verdict.md").read_text().startswith("1 of 1 rows match")
    assert [row["verdict"] for row in read_history(clone / "results/verdict.csv")] == ["holds"] * 3
    assert read_history(clone / "results/problems/a_b_upscaled/table.csv")[0]["upper"] == pytest.approx(1.5)
    (square,) = read_history(clone / "results/problems/square/table.csv")
    assert 1.99 < square["flux xmax lower"] <= 2 <= square["flux xmax upper"] < 2.01
    assert r"a \& b" in (clone / "results/problems/a_b_upscaled/table.tex").read_text()
    with (clone / "results/benchmarks/kellogg/Data4_dirichlet_aug-h_bdm1.tsv").open() as file:
        (usage,) = csv.DictReader(file, delimiter="\t")
    assert float(usage["max_rss"]) > 100 and float(usage["cpu_time"]) > 0.2  # Firedrake alone takes more.
    assert snakemake(clone, "--report", "report.html", **small)[0] == 0
    assert "zoom on the origin" in (clone / "report.html").read_text()
    latex = (clone / "results/tables/table4.tex").read_text()
    assert r"data & effectivity & k & n & $\eta$ & error \\" in latex and "resizebox" not in latex
    assert latex.count(" & 396 & ") == 2 and latex.index("Computed") < latex.index("Published")

    def reruns(**changes):
        output = snakemake(clone, "--dry-run", **small | changes)[1]
        return [output.count(f"rule {name}:") for name in ("kellogg", "problem", "run_figure")]

    def edit(name):
        with (clone / name).open("a") as file:
            file.write("\n")

    assert reruns() == [0, 0, 0]
    assert reruns(data={"Data4": 0.1, "New": 0.6}) == [1, 0, 0]
    edit("aug_firedrake/output/plots/style.py")
    for name in ("aquifer.msh", "square.h5", "perm.inc"):
        edit(f"my files/{name}")
    assert reruns() == [0, 3, 1]
    edit("aug_firedrake/forms.py")
    assert reruns() == [2, 3, 1]


def test_runs_that_stop_at_a_limit_on_two_ranks_are_not_judged(clone):
    small = {"data": {"Data4": 0.1}, "boundaries": ["dirichlet"], "methods": [{"method": "aug", "element": "rt0"}]}
    small |= {"ranks": 2, "launcher": "mpiexec --oversubscribe --mca mpi_yield_when_idle 1"}
    status, output = snakemake(clone, "results/stated/comparison.csv", "--config", "options={max_steps:8}", **small)
    assert status == 0, output
    rows = read_history(clone / "results/stated/comparison.csv")
    assert {row[key] for row in rows for key in ("verdict", "stated_verdict")} == {"not judged"}
    for folder, marking in (("results", "maximum"), ("results/stated", "doerfler")):
        summary = read_summary(clone / folder / "kellogg/Data4/dirichlet/aug_rt0/summary.json")
        assert (summary["ranks"], summary["step"], summary["settings"]["marking"]) == (2, 8, marking)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": {"Data1": 1.5}}, "Error validating config"),
        ({"overrides": [{"where": {"method": ["augh"]}, "set": {}}]}, "unknown method 'augh'"),
    ],
)
def test_the_config_is_checked(clone, change, message):
    status, output = snakemake(clone, "--dry-run", **change)
    assert status != 0 and message in output


def test_the_studies_are_a_target_of_their_own(clone):
    default = snakemake(clone, "--dry-run")[1]
    assert "rule kellogg:" in default and "measure_study" not in default and "stated_" not in default
    assert snakemake(clone, "--dry-run", "studies")[1].count("rule measure_study:") == 8


OWN_SNAKEFILE = """
module darcy:
    snakefile: "{clone}/Snakefile"
    config: config["darcy"]
    prefix: "study"

use rule * from darcy as darcy_*

onstart:
    darcy.onstart()
"""


@pytest.mark.parametrize("as_module", [False, True])
def test_a_researcher_keeps_methods_and_results_in_their_own_folder(tmp_path, as_module):
    (tmp_path / "mine.py").write_text("import aug_firedrake as af\nsame = lambda level: af.methods.aug_h(level)")
    own = {"data": {"A": 0.5}, "boundaries": ["dirichlet"], "methods": [{"method": "mine.py:same", "element": "rt0"}]}
    own["survey"] = {"problems": ["catalogue:corner"], "methods": ["mine.py:same"], "options": {"max_steps": 2}}
    own["overrides"] = [{"where": {}, "set": {"max_steps": 2}}]
    (tmp_path / "config").mkdir()
    if as_module:
        (tmp_path / "config/config.yaml").write_text(yaml.safe_dump({"darcy": own, "theirs": 1}))
        (tmp_path / "Snakefile").write_text('configfile: "config/config.yaml"' + OWN_SNAKEFILE.format(clone=ROOT))
    else:
        (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(own))
    results = "study/results" if as_module else "results"
    targets = [f"{results}/tables/table_dirichlet_mine.same_rt0.csv", f"{results}/survey/table.csv"]
    place = {"cwd": tmp_path if as_module else ROOT}
    command = ["snakemake", *targets, "--cores", 2, *([] if as_module else ["--directory", tmp_path])]
    done = launch(*command, **place)
    assert done.returncode == 0, done.stderr
    (row,), (run,) = (read_history(tmp_path / target) for target in targets)
    assert (row["data"], row["step"], run["method"], run["steps"]) == ("A", 2, "mine.same", 2)
    done = launch(*command, "--report", tmp_path / "report.html", **place)
    assert done.returncode == 0 and "Unknown target" not in done.stderr + (tmp_path / "report.html").read_text()
