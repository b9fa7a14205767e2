# Reproduces section 7 of Liang and Zhang's paper. The target `stated` does so with the marking
# that the paper states, `studies` tests its theorems, and `survey` tries every method on the catalogue.

import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version, validate

min_version("9.27.2")

ROOT = Path(str(workflow.current_basedir))  # the clone, also under --directory and as a module
if not (ROOT / "aug_firedrake").is_dir():
    raise WorkflowError(f"this workflow runs the code of its own clone, and {ROOT} is no clone on this machine.")
sys.path.insert(0, str(ROOT))  # This clone comes before any installed copy.

from workflow.config_text import completed

IS_MODULE = ROOT != Path(workflow.basedir)
DEFAULTS = ROOT / "config/config.yaml"


configfile: "config/config.yaml" if Path("config/config.yaml").exists() and not IS_MODULE else str(DEFAULTS)


config = completed(config, DEFAULTS, always=IS_MODULE)
validate(config, "workflow/schemas/config.schema.yaml")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/kellogg.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/stated.smk"
include: "workflow/rules/problems.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/survey.smk"


rule all:
    default_target: True
    input:
        PAPER,
        PROBLEMS.results,
