"""A job that starts warm behaves like the command itself."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from helpers import COMMAND, ROOT, launch, untimed

from aug_firedrake.output.files.history import read_history

OWNER = "import os; from workflow import warm_start as w; w.start(); print(os.environ[w.VARIABLE], flush=True); input()"


@pytest.fixture(scope="module")
def client():
    """The server's owner stands for Snakemake. When it ends, nothing may be left."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OWNER], cwd=ROOT, env=dict(os.environ), **pipes) as owner:
        words = owner.stdout.readline().split()
        yield [*words, "no-such-program"]  # A fall back to a cold start would fail.
        owner.communicate("\n", timeout=60)
    assert not os.path.exists(words[-1])


def test_results_and_statuses_are_the_commands(client, tmp_path):
    arguments = ["kellogg", "--max-steps", 3, "--no-pictures", "--out"]
    warm, cold = launch(*client, *arguments, "warm", cwd=tmp_path), launch(*COMMAND, *arguments, "cold", cwd=tmp_path)
    assert (warm.returncode, warm.stderr, warm.stdout.count("step ")) == (0, cold.stderr, 4)
    assert untimed(read_history(tmp_path / "warm/history.csv")) == untimed(read_history(tmp_path / "cold/history.csv"))
    refused = launch(*client, "kellogg", "--gamma", 2)
    assert refused.returncode == 2 and "gamma: must lie in" in refused.stderr


def test_a_worker_carries_nothing_from_one_job_to_the_next(client, tmp_path):
    def run(command, permeability, out, *options):
        (tmp_path / "k.txt").write_text(f"1 {permeability}\n{permeability} 1\n")
        done = launch(
            *command, "upscale", "p.yaml", "--no-pictures", "--max-steps", 2, "--out", out, *options, cwd=tmp_path
        )
        assert done.returncode == 0, done.stderr
        return untimed(read_history(tmp_path / out / "history.csv")), done.stderr.count("notice:")

    (tmp_path / "p.yaml").write_text("grid: {cells: [2, 2], size: [1, 1], permeability: k.txt}")
    run(client, 10, "first", "--element", "bdm1", "--solver", "iterative")
    assert run(client, 100, "second") == run(COMMAND, 100, "cold")


def test_only_the_first_job_starts_firedrake(client, tmp_path):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    command = [*client, "kellogg", "--max-steps", 1, "--no-pictures"]
    runs = [launch(*command, cwd=tmp_path, env=environment) for _ in range(2)]
    assert [(done.returncode, " firedrake.mesh" in done.stderr) for done in runs] == [(0, True), (0, False)]


def test_a_worker_that_died_while_idle_is_replaced(client, tmp_path):
    command = [*client, "kellogg", "--max-steps", 0, "--no-pictures"]
    assert launch(*command, cwd=tmp_path).returncode == 0
    ours = psutil.Process().children(recursive=True)
    (worker,) = (each for each in ours if "--work" in each.cmdline() and each.cwd() == str(tmp_path))
    worker.send_signal(signal.SIGKILL)
    done = launch(*command, cwd=tmp_path)
    assert (done.returncode, done.stdout.count("step ")) == (0, 1)


def test_a_cancelled_job_ends_its_run(client, tmp_path):
    command = [*client, "kellogg", "--tol", "0", "--max-steps", "150", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=dict(os.environ)) as job:
        assert job.stdout.readline().startswith("step   0")
        job.kill()
        rest = job.stdout.read()  # It ends when the run does.
    assert "step 150" not in rest and not (tmp_path / "summary.json").exists()


METHOD = """
import firedrake as fd
import params

import aug_firedrake as af

fd.parameters["factor"] = fd.parameters.get("factor", 1) * params.FACTOR


def scaled(level):
    given = af.methods.aug_h(level)
    return given.replace(indicators=given.indicators.assign(fd.parameters["factor"] ** 2 * given.indicators))
"""


def test_a_users_method_gets_neither_the_modules_nor_the_parameters_of_another(client, tmp_path):
    estimators = []
    for name, factor in (("a", 2), ("b", 6)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "params.py").write_text(f"FACTOR = {factor}")
        (tmp_path / name / "mine.py").write_text(METHOD)
        options = f"--method={name}/mine.py:scaled", "--max-steps=0", "--no-guarantee", "--no-pictures"
        done = launch(*client, "kellogg", *options, "--out", name, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        estimators.append(read_history(tmp_path / name / "history.csv")[0]["estimator"])
    assert estimators[1] == pytest.approx(3 * estimators[0])


OWN = """
import os

print("process", os.getpid())


def marking(squares):
    return squares > 0


def refinement(mesh, markers):
    return mesh.refine_marked_elements(markers)
"""


def test_a_users_marking_or_refinement_gets_a_process_of_its_own(client, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    processes = set()
    for name in ("marking", "refinement", "marking"):
        options = f"--{name}=own.py:{name}", "--max-steps=0", "--no-guarantee", "--no-pictures", "--quiet"
        done = launch(*client, "kellogg", *options, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        processes.add(int(done.stdout.split()[1]))
    assert len(processes) == 3
