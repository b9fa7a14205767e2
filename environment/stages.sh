# shellcheck shell=bash disable=SC2154
# What every build shares. The script that sources this one sets $here to this folder, $prefix to the folder that
# holds the log, the lock and the finished stages, and $python to the environment's interpreter.

log=$prefix/build.log
say() { echo "run: $*" >&2; }

# lock MODE: locks the file that is open as descriptor 9. With the mode -n it fails in place of waiting.
lock() {
  if command -v flock >/dev/null; then
    flock "$1" 9
  else # macOS has no flock command.
    perl -e 'open(F, ">&=9") or die; exit !flock(F, $ARGV[0] eq "-n" ? 6 : 2)' -- "$1"
  fi
}

wait_for_other_builds() {
  mkdir -p "$prefix/stages"
  exec 9>"$prefix/lock"
  if ! lock -n; then
    say "another command is building the environment; waiting for it (log: $log)"
    lock -x
  fi
}

# stage FUNCTION TITLE [STATUS]: runs FUNCTION into the log, unless it finished before.
# A failure ends the build with STATUS, or with 1. A stage that a signal ends always gives 1.
stage() {
  [[ -f $prefix/stages/$1 ]] && return
  say "$2"
  echo "=== $(date): $2" >>"$log"
  set +e
  (
    set -e
    "$1"
  ) >>"$log" 2>&1
  local status=$?
  set -e
  if ((status)); then
    tail -n 25 "$log" >&2
    say "this stage failed. The whole log is $log. The same command resumes here."
    exit $((status > 128 ? 1 : ${3:-1}))
  fi
  touch "$prefix/stages/$1"
}

# side_by_side FUNCTION FUNCTION: runs both at once, and fails if either does.
# Job control gives the first a process group of its own, so that an interrupted build can end its compilers too.
side_by_side() {
  set -m
  "$1" &
  local first=$!
  set +m
  # shellcheck disable=SC2064
  trap "kill -- -$first 2>/dev/null" EXIT
  "$2"
  wait $first
  trap - EXIT
}

install() { "$python" -m pip install -c "$here/native.txt" -c "$here/requirements.txt" "$@"; }

# These wheels hold the environment's path, so pip must not cache them.
compile() { install --no-cache-dir "$@"; }

build_tools() {
  install setuptools wheel "Cython>=3.1" numpy mpi4py pkgconfig pybind11 petsctools "rtree>=1.2" firedrake-rtree
}

# PyPI's wheel of h5py has no MPI, and brings a second HDF5.
h5py() { CFLAGS="-O0 -g0" compile --no-binary h5py --no-build-isolation --no-deps h5py; }

# An isolated build of Firedrake would compile a second PETSc.
firedrake() { CFLAGS="-O2 -g0" compile --no-build-isolation --no-deps firedrake; }

packages() {
  install --no-binary h5py firedrake -r "$here/requirements.txt"
  OMP_NUM_THREADS=1 "$python" -c "import firedrake"
}

unset PYTHONPATH PYTHONHOME PETSC_DIR PETSC_ARCH
export PYTHONNOUSERSITE=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
