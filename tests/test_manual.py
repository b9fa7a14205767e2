"""The manual is complete, and its notebook runs. `.ci/run` builds the site, which checks the links."""

import os
import re

import nbformat
import pytest
from helpers import EXAMPLES, ROOT
from nbclient import NotebookClient

import aug_firedrake as af

DOCS = ROOT / "docs"


def test_the_reference_has_every_public_name():
    listed = re.findall(r"\.\. auto\w+:: (?:\w+\.)*(\w+)", (DOCS / "api.md").read_text(encoding="utf-8"))
    assert set(listed) == {*af.__all__, *af.forms.__all__, "Table"} - {"forms"}


def test_the_gallery_has_every_example():
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    for example in EXAMPLES.glob("*.yaml"):
        command = re.search(r"aug-firedrake \w+ \S+", example.read_text(encoding="utf-8"))[0]
        assert command in page and f"(../examples/{example.name})" in page and f"(gallery/{example.stem}.png)" in page


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "demos/tour.ipynb", as_version=4)
    client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}})
    client.execute(env=dict(os.environ))  # That hides the variables which MPI has set in this process.
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [sum(kind in data for data in shown) for kind in ("text/html", "image/png")] == [2, 4]
    (mean,) = (data["text/plain"] for data in shown if set(data) == {"text/plain"})
    assert float(re.search(r"0\.\d+", mean)[0]) == pytest.approx(0.5, abs=0.01)
