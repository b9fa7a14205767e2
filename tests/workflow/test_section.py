"""The manual's numerical section."""

import shutil

import pytest
import yaml
from helpers import ROOT, launch

from aug_firedrake.output.files.history import read_history

SECTION = ROOT / "demos/section"


def test_the_orders_are_those_known_for_the_incomplete_interior_penalty_method(tmp_path):
    """The order is k in the DG norm. In L² it is k + 1 for odd k, but only k for even k."""
    folder = shutil.copytree(SECTION, tmp_path / "section", ignore=shutil.ignore_patterns("results", ".snakemake"))
    config = yaml.safe_load((folder / "config/config.yaml").read_text())
    config["problems"][0]["methods"][0]["method_options"]["degree"] = [1, 2]
    config["problems"][0]["options"]["max_steps"] = 5  # On coarser meshes, a term of order 3 is still felt in L².
    (folder / "config/config.yaml").write_text(yaml.safe_dump(config))
    targets = [f"results/problems/Smooth/{name}" for name in ("orders.csv", "sweep.pdf")]
    done = launch("snakemake", *targets, "--cores", 2, "--directory", folder, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    last = {row["run"]: row for row in read_history(folder / targets[0])}
    assert list(last) == ["iipg, degree = 1", "iipg, degree = 2"]
    assert [row["error.order"] for row in last.values()] == pytest.approx([1, 2], abs=0.03)
    assert [row["error_l2.order"] for row in last.values()] == pytest.approx([2, 2], abs=0.15)
    assert (folder / "results/problems/Smooth/mine.iipg,degree=2_rt0/summary.json").exists()


@pytest.mark.parametrize("name", ["mine.py", "smooth.yaml", "config/config.yaml"])
def test_the_manual_shows_the_files_as_they_are(name):
    assert (SECTION / name).read_text(encoding="utf-8") in (ROOT / "docs/section.md").read_text(encoding="utf-8")
