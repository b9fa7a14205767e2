"""A small matrix through Snakemake, in a copy of the project."""

import os
import shutil

import pytest
import yaml
from helpers import EXAMPLES, ROOT, launch

from aug_firedrake.output.history import read_history


@pytest.fixture
def clone(tmp_path):
    for name in ("aug_firedrake", "workflow", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def snakemake(clone, *arguments, **changes):
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text()) | changes
    (clone / "config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    done = launch("snakemake", "--cores", 2, *arguments, cwd=clone, env=os.environ | {"PYTHONPATH": str(clone)})
    return done.returncode, done.stdout + done.stderr


def test_a_small_matrix_end_to_end(clone):
    shutil.copytree(EXAMPLES, clone / "my files")
    small = {
        "data": {"Data4": 0.1, "New": "7e-1"},
        "boundaries": ["dirichlet"],
        "methods": [{"method": "aug-h", "element": "bdm1"}],
        "problems": ["my files/aquifer.yaml", {"file": "my files/layers.yaml", "command": "upscale", "name": "a & b"}],
    }
    status, output = snakemake(clone, **small)
    assert status == 0, output
    published, new = read_history(clone / "results/tables/table4.csv")
    assert (published["cells"], published["published_cells"], new["published_cells"]) == (396, 396, "")
    assert [row["verdict"] for row in read_history(clone / "results/verdict.csv")] == ["holds"] * 3
    assert read_history(clone / "results/problems/a_b_upscaled/table.csv")[0]["upper"] == pytest.approx(50.302)
    assert r"a \& b" in (clone / "results/problems/a_b_upscaled/table.tex").read_text()
    assert snakemake(clone, "--report", "report.html", **small)[0] == 0
    assert "zoom on the origin" in (clone / "report.html").read_text()

    def reruns(**changes):
        output = snakemake(clone, "--dry-run", **small | changes)[1]
        return [output.count(f"rule {name}:") for name in ("kellogg", "problem", "run_figure")]

    def edit(name):
        with (clone / name).open("a") as file:
            file.write("\n")

    assert reruns() == [0, 0, 0]
    assert reruns(data={"Data4": 0.1, "New": 0.6}) == [1, 0, 0]
    edit("aug_firedrake/output/style.py")
    edit("my files/aquifer.msh")
    assert reruns() == [0, 1, 1]
    edit("aug_firedrake/fem/forms.py")
    assert reruns() == [2, 2, 1]


@pytest.mark.parametrize("change", [{"data": {"Data1": 1.5}}, {"methods": [{"method": "mixed", "element": "rt0"}]}])
def test_the_config_is_checked(clone, change):
    status, output = snakemake(clone, "--dry-run", **change)
    assert status != 0 and "Error validating config" in output


def test_the_studies_are_a_target_of_their_own(clone):
    assert "measure_study" not in snakemake(clone, "--dry-run")[1]
    assert snakemake(clone, "--dry-run", "studies")[1].count("rule measure_study:") == 6
