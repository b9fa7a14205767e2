# What the rule files share.

import os
import re

from aug_firedrake.settings import ELEMENTS
from workflow import warm_start
from workflow.matrix import Kellogg, Problems, Survey

# This is a link to environment.yml. Snakemake looks beside it for the script that finishes the environment.
ENVIRONMENT = str(ROOT / "workflow/envs/firedrake.yaml")
SCRIPTS = ROOT / "workflow/scripts"
PUBLISHED = ROOT / "workflow/data/published_tables.csv"
PARAMETERS = ROOT / "workflow/data/published_parameters.csv"

KELLOGG = Kellogg(config, PUBLISHED)
STATED = Kellogg(config, PUBLISHED, stated=True)
PROBLEMS = Problems(config)
SURVEY = Survey(config)

# The SLURM plugin refuses an MPI job of one rank, and within its jobs Open MPI's own launcher fails.
LAUNCHER = config.get("launcher", "srun --mpi=pmix" if "SLURM_JOB_ID" in os.environ else "mpiexec")
MPI = LAUNCHER if config["ranks"] > 1 else ""

# Source files are inputs, so that a change reruns what it affects.
PRESENTATION = sorted(map(str, ROOT.glob("aug_firedrake/output/plots/*.py")))
PRESENTATION += [str(ROOT / f"aug_firedrake/output/{name}.py") for name in ("tables", "latex", "orders", "runs")]
PRESENTATION += [str(SCRIPTS / name) for name in ("common.py", "criteria.py", "paper/published.py")]
LIBRARY = "results/library.sha256"
SOURCES = sorted(set(map(str, ROOT.glob("aug_firedrake/**/*.py"))) - set(PRESENTATION))

# The jobs run the files that are watched, even where pip has installed a copy of the package.
os.environ.update(
    PYTHONPATH=os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])),
    PATH=os.pathsep.join([str(ROOT / "environment/bin"), os.getenv("PATH", os.defpath)]),
    AUG_FIREDRAKE_CLONE=str(ROOT),  # for --sdm conda, which removes PYTHONPATH
)


onstart:
    if config["warm_start"] and workflow.local_exec and not workflow.deployment_settings.deployment_method:
        runs = (job for job in workflow.dag.needrun_jobs() if job.benchmark and job.params.get("out"))
        warm_start.start({str(job.params.out): str(job.benchmark) for job in runs})


wildcard_constraints:
    method="|".join(map(re.escape, KELLOGG.methods)),
    element="|".join(ELEMENTS),
    bc="dirichlet|mixed",
    data="|".join(map(re.escape, config["data"])),
    problem="[^/]+",


def launched(command, within=""):
    """The shell line that starts a run: warm on one rank, and through MPI on several.

    Launchers that start together would race for Open MPI's temporary folder, so each has its own.
    `within` is a command that runs the rest, such as the one that limits its time.
    """
    folder = "export OMPI_MCA_orte_tmpdir_base=$(mktemp -d); trap 'rm -rf \"$OMPI_MCA_orte_tmpdir_base\"' EXIT"
    alone, together = "echo ${{AUG_FIREDRAKE_WARM_START:-}}", "echo {resources.mpi} -n {resources.tasks}"
    return f"{folder}; {within} $(test {{resources.tasks}} -eq 1 && {alone} || {together}) {command}"


def reported(path, category, name):
    """An output for the HTML report. Its caption is the rule's parameter `caption`."""
    return report(path, caption="../report/caption.rst", category=category, labels={"item": name})


def table(stem, category, name):
    return [*multiext(stem, ".csv", ".md", ".tex"), reported(f"{stem}.html", category, name)]


def figure(stem, category, name):
    return [f"{stem}.pdf", reported(f"{stem}.png", category, name)]
