"""From a config, new or of the first release, to the options of each run."""

from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from helpers import ROOT
from snakemake.cli import parse_config
from snakemake.exceptions import WorkflowError
from snakemake.utils import update_config, validate

from aug_firedrake.cli.commands import _keyword
from workflow.config_text import with_values
from workflow.matrix import Kellogg, Problems, Survey
from workflow.methods import keyword_flag

FIRST_RELEASE = {
    "options": {"bulk": 0.3, "tol": 0.01, "error_rule": "paper", "max_dofs": 400000},
    "overrides": [
        {"where": {"bc": ["mixed"], "method": ["aug", "aug-h"]}, "set": {"tol": 0.006}},
        {"where": {"bc": ["mixed"], "method": ["ls"]}, "set": {"bulk": 0.1}},
    ],
}
STATED = [("doerfler", 0.3, "projection"), ("doerfler", 0.3, "projection"), ("doerfler", 0.1, "projection")]
RECOVERED = [("maximum", 0.3, "projection"), ("maximum", 0.2, "midpoint"), ("doerfler-short", 0.1, "midpoint")]


class Wildcards(dict):
    __getattr__ = dict.__getitem__


def configured(*entries, file=None):
    """As Snakemake merges --configfile and --config into the default."""
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    update_config(config, file or {})
    update_config(config, parse_config(entries))
    config = with_values(config)
    validate(config, str(ROOT / "workflow/schemas/config.schema.yaml"))
    return config


def markings(config, stated=False):
    """Of Tables 2, 6 and 9."""
    matrix = Kellogg(config, ROOT / "workflow/data/published_tables.csv", stated)
    series = (("dirichlet", "aug"), ("mixed", "aug"), ("mixed", "ls"))
    runs = [matrix.options({"data": "Data4", "bc": bc, "method": method, "element": "rt0"}) for bc, method in series]
    return [(run["marking"], run["bulk"], run["flux_rule"]) for run in runs]


def test_each_target_has_its_settings():
    assert markings(configured()) == markings(configured("options={tol: 0.05}")) == RECOVERED
    assert markings(configured(), stated=True) == STATED


def test_a_marking_of_ones_own_means_what_it_did():
    assert markings(configured(file=FIRST_RELEASE)) == STATED
    assert markings(configured("options={marking: doerfler}")) == STATED
    assert [run[:2] for run in markings(configured("options={bulk: 0.5}"))] == [
        ("doerfler", b) for b in (0.5, 0.5, 0.1)
    ]
    assert markings(configured("options={bulk: 0.5}", "overrides=[]"))[2] == ("doerfler", 0.5, "projection")
    one_table = configured("overrides=[{where: {bc: [dirichlet]}, set: {bulk: 0.3}}]")
    assert markings(one_table) == [STATED[0], *RECOVERED[1:]]


@pytest.mark.parametrize("space", ["", " "])
def test_values_on_the_command_line_arrive_as_text(space):
    entries = ["options={tol:0.05,max_dofs:1e4}", "data={New:0.7}", "methods=[{method:ls,element:rt1}]"]
    entries += ["problems=[{file:1e3,options:{tol:0}}]", "warm_start=false"]
    config = configured(*(entry.replace(":", ":" + space) for entry in entries))
    assert config["options"] == {"tol": 0.05, "error_rule": "paper", "max_dofs": 10_000}
    assert (config["data"]["New"], config["warm_start"]) == (0.7, False)
    assert config["methods"] == [{"method": "ls", "element": "rt1"}]
    assert config["problems"] == [{"file": "1e3", "options": {"tol": 0}}]


def test_the_oscillation_can_be_left_out_of_the_marking():
    config = configured(
        "options={oscillation: false}", "problems=[{file: catalogue:disc, options: {oscillation: false}}]"
    )
    run = {"data": "Data4", "bc": "mixed", "method": "aug", "element": "rt0"}
    assert Kellogg(config, ROOT / "workflow/data/published_tables.csv").options(run)["oscillation"] is False
    assert "--no-oscillation" in Problems(config).arguments(SimpleNamespace(problem="disc", variant="", **run))


def test_the_engine_reaches_the_runs():
    run = {"data": "Data4", "bc": "dirichlet", "method": "aug", "element": "rt0"}
    for entry in ("engine=firedrake", "options={engine: firedrake}"):
        matrix = Kellogg(configured(entry), ROOT / "workflow/data/published_tables.csv")
        assert matrix.options(run)["engine"] == "firedrake"


def test_own_marking_and_refinement_are_flags_and_inputs_of_the_jobs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = {"marking": "mark.py:half", "refinement": "cut.py:red"}
    files = [str(tmp_path / name) for name in ("mark.py", "cut.py")]
    problems = [{"file": "catalogue:disc", "options": own}]
    config = configured(file={"options": own, "problems": problems, "survey": {"options": own}})
    run = {"data": "Data4", "bc": "mixed", "method": "aug", "element": "rt0"}
    job = Wildcards(run | {"problem": "disc", "variant": ""})
    kellogg = Kellogg(config, ROOT / "workflow/data/published_tables.csv")
    with pytest.raises(WorkflowError, match=r"marking: there is no file mark\.py"):
        kellogg.code_files(job)
    for file in files:
        Path(file).touch()
    flags = {"--marking=mark.py:half", "--refinement=cut.py:red"}
    assert kellogg.code_files(job) == files and flags <= set(kellogg.flags(job))
    for runs in (Problems(config), Survey(config)):
        assert runs.files(job)[-2:] == files and flags <= set(runs.arguments(job))


def test_lists_of_keywords_are_swept_and_name_the_folders():
    methods = "[{method: galerkin, method_options: {degree: [1,2], tol: 1e-8}}, mixed]"
    config = configured(f"methods={methods}", "problems=[catalogue:disc]", "survey={methods: [all]}")
    labels, problems = ["galerkin,degree=1,tol=1e-08", "galerkin,degree=2,tol=1e-08", "mixed"], Problems(config)
    job = Wildcards(problem="disc", variant="", method=labels[1], element="rt0", data="Data1", bc="mixed")
    assert problems.summaries(job) == [f"results/problems/disc/{label}_rt0/summary.json" for label in labels]
    assert problems.swept("disc") == ["degree"] and set(labels) < set(Survey(config).methods)
    kellogg = Kellogg(config, ROOT / "workflow/data/published_tables.csv")
    for flags in (problems.arguments(job), Survey(config).arguments(job), kellogg.flags(job)):
        assert {"--method=galerkin", "--method-option=degree=2", "--method-option=tol=1e-08"} <= set(flags)
    assert "--engine=firedrake" in Survey(config).arguments(job)


@pytest.mark.parametrize(
    "value", [3, 1e-8, "mg", "a: b #1e-3", False, None, [1, 2e-9], {"ksp_rtol": 1e-12, "pc": "lu"}]
)
def test_a_keyword_reaches_the_command_line_as_it_is(value):
    assert _keyword(keyword_flag("name", value).removeprefix("--method-option=")) == ("name", value)


def test_the_full_survey_is_a_valid_config():
    config = configured(file=yaml.safe_load((ROOT / "config/full_survey.yaml").read_text()))
    assert Survey(config).entries.keys() == Survey(configured()).entries.keys()


def test_the_command_line_wins_although_snakemake_lists_it_first():
    assert with_values({"options": {"tol:0.05": "", "tol": 0.01}}) == {"options": {"tol": 0.05}}


@pytest.mark.parametrize(
    "entry",
    ["options={tol:abc}", "options={bulk:2}", "options={max_steps:1.5}", "data={A:nan}", "recovered={table1:{}}"],
)
def test_wrong_values_are_refused(entry):
    with pytest.raises(Exception, match="Error validating config"):
        configured(entry)
