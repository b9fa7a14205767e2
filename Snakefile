# Reproduces section 7 of Liang and Zhang's paper. The target `studies` tests its theorems.

from snakemake.utils import min_version, validate

min_version("9.0")


configfile: "config/config.yaml"


validate(config, "workflow/schemas/config.schema.yaml")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/kellogg.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/problems.smk"
include: "workflow/rules/studies.smk"


rule all:
    default_target: True
    input:
        PAPER,
        PROBLEM_TABLES,
