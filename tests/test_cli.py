"""The command line's process."""

import os
import re
import subprocess
import sys

from helpers import COMMAND, launch

from aug_firedrake.cli import main


def test_help_and_reports_do_not_import_firedrake():
    code = (
        "import sys, aug_firedrake.cli, aug_firedrake.output.pictures, aug_firedrake.output.tables;"
        "import aug_firedrake.output.summary, aug_firedrake.readers.yaml_file;"
        "aug_firedrake.kellogg_parameters(0.5); print({'firedrake', 'mpi4py'} & set(sys.modules))"
    )
    assert launch(sys.executable, "-c", code).stdout == "set()\n"


def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "kellogg", "--out", tmp_path], env=dict(os.environ), **pipes) as process:
        assert process.stdout.readline().startswith("step   0")
        process.stdout.close()
        assert process.stderr.read() == ""
    assert process.returncode == 141


def test_open_mpi_gets_a_folder_of_its_own_which_goes_at_the_end(tmp_path):
    code = (
        "import glob, sys; from aug_firedrake.process import start_quickly; start_quickly(); from mpi4py import MPI;"
        "print(*glob.glob('*/ompi.*'), *glob.glob('ompi.*'))"
    )
    done = launch(sys.executable, "-c", code, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert re.fullmatch(r"aug-mpi-\w+/ompi\.\S+\n", done.stdout), done.stdout + done.stderr
    assert not any(tmp_path.iterdir())


def test_a_failure_of_mumps_is_explained(tmp_path, capsys):
    one_megabyte = "--petsc-options=-direct_mat_mumps_icntl_23 1"
    assert main(["kellogg", "--marking", "uniform", "--max-steps", "9", one_megabyte, "--out", str(tmp_path)]) == 1
    assert re.search(r"MUMPS error -19, .*: it needs more memory", capsys.readouterr().err)


def test_firedrake_starts_without_vtk_and_the_readers_still_have_it():
    code = (
        "import sys; from aug_firedrake.process import start_quickly; start_quickly(); import firedrake;"
        "print('vtkmodules' in sys.modules); import vtkmodules.vtkCommonCore"
    )
    done = launch(sys.executable, "-c", code)
    assert (done.returncode, done.stdout) == (0, "False\n"), done.stderr
