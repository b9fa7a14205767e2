"""The command line's process."""

import sys

from helpers import launch


def test_help_and_reports_do_not_import_firedrake():
    code = (
        "import sys, aug_firedrake.cli, aug_firedrake.output.pictures, aug_firedrake.output.tables;"
        "import aug_firedrake.output.summary, aug_firedrake.readers.yaml_file;"
        "aug_firedrake.kellogg_parameters(0.5); print({'firedrake', 'mpi4py'} & set(sys.modules))"
    )
    assert launch(sys.executable, "-c", code).stdout == "set()\n"
