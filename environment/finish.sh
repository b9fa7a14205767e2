#!/usr/bin/env bash
# Completes an active conda environment that was made from environment.yml: it gets Firedrake, the pinned Python
# packages, and this clone's code. An interrupted call resumes, and a later one brings the packages up to date.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
python=${CONDA_PREFIX:-}/bin/python
if [[ -z ${CONDA_PREFIX:-} || ! -x $CONDA_PREFIX/bin/mpicc || ! -x $python ]]; then
  echo "finish.sh: no environment made from environment.yml is active. First run:
  conda env create -f environment.yml
  conda activate aug_firedrake" >&2
  exit 1
fi
prefix=$CONDA_PREFIX/var/aug_firedrake
source "$here/stages.sh"
source "$here/conda.sh"

wait_for_other_builds
rm -f "$prefix/stages/packages"
add_firedrake

# Snakemake removes PYTHONPATH from its conda jobs, so the workflow names its clone in AUG_FIREDRAKE_CLONE.
"$python" - "$(dirname "$here")" <<'PYTHON'
import pathlib, sys, sysconfig

line = f"import os, sys; sys.path.append(os.environ.get('AUG_FIREDRAKE_CLONE', {sys.argv[1]!a}))\n"
pathlib.Path(sysconfig.get_path("purelib"), "aug_firedrake.pth").write_text(line)
PYTHON
cp "$here/bin/aug-firedrake" "$CONDA_PREFIX/bin"
say "the environment is ready"
