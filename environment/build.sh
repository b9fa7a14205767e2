#!/usr/bin/env bash
# Builds the pinned environment, or finishes a build that was interrupted. Called by ./run.
# Usage: build.sh PREFIX STAMP, where STAMP identifies the Python requirements.
set -euo pipefail

prefix=$1
stamp=$2
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
log=$prefix/build.log
say() { echo "run: $*" >&2; }

mkdir -p "$prefix/stages"
exec 9>"$prefix/lock"
if ! flock -n 9; then
  say "another ./run is building the environment; waiting for it (log: $log)"
  flock 9
fi
[[ -f $prefix/ready && $(<"$prefix/ready") == "$stamp" ]] && exit 0

missing_debian_packages() {
  local name
  while read -r name; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] || echo "$name"
  done <"$here/debian.txt"
}

debian() {
  "${sudo[@]}" dpkg --configure -a # Finishes an installation that was interrupted.
  "${sudo[@]}" apt-get update
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
}

install() { "$prefix/venv/bin/python" -m pip install -c "$here/native.txt" -c "$here/requirements.txt" "$@"; }

# These wheels hold the environment's path, so pip must not cache them.
compile() { install --no-cache-dir "$@"; }

tools() {
  /usr/bin/python3 -m venv --clear "$prefix/venv"
  install -U pip setuptools wheel
  install "Cython>=3.1" numpy mpi4py pkgconfig pybind11 petsctools "rtree>=1.2" firedrake-rtree
}

# Debian's libraries stand in for PETSc's --download-* options. Without --with-make-load, make
# waits whenever every core is busy. PETSc 3.26 does not compile against Debian 12's hypre.
petsc() {
  local lib
  lib=/usr/lib/$(gcc -print-multiarch)
  export PETSC_CONFIGURE_OPTIONS="--with-fortran-bindings=0 --with-x=0 --with-zlib=1
    --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 --with-make-np=$(nproc) --with-make-load=999
    --with-hdf5-include=/usr/include/hdf5/openmpi --with-hdf5-lib=$lib/hdf5/openmpi/libhdf5.so
    --with-scalapack-lib=-lscalapack-openmpi --with-mumps=1
    --with-ptscotch-include=/usr/include/scotch
    --with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]
    --with-suitesparse-include=/usr/include/suitesparse
    --with-suitesparse-lib=[libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libamd.so,libsuitesparseconfig.so]"
  compile petsc
}

use_petsc() {
  PETSC_DIR=$(python -m petsc --prefix)
  export PETSC_DIR CC=mpicc CXX=mpicxx HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi
}

# An isolated build of petsc4py or Firedrake would compile a second PETSc.
bindings() {
  use_petsc
  CFLAGS="-O1 -g0" compile --no-build-isolation --no-deps petsc4py &
  local petsc4py=$!
  compile libsupermesh
  CFLAGS="-O1 -g0" compile --no-binary h5py h5py
  wait $petsc4py
}

firedrake() {
  use_petsc
  CFLAGS="-O2 -g0" compile --no-build-isolation --no-deps firedrake
}

packages() {
  use_petsc
  install "firedrake[netgen]" -r "$here/requirements.txt"
  OMP_NUM_THREADS=1 python -c "import firedrake, netgen.occ"
}

# stage FUNCTION TITLE: runs FUNCTION into the log, unless it finished before.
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
    exit 1
  fi
  touch "$prefix/stages/$1"
}

say "setting up $prefix (log: $log)"
rm -f "$prefix/ready" "$prefix/stages/debian" "$prefix/stages/packages"

mapfile -t missing < <(missing_debian_packages)
sudo=()
if ((${#missing[@]})); then
  if ((EUID)); then
    say "using sudo to install Debian packages: ${missing[*]}"
    sudo=(sudo)
    sudo -v || {
      say "sudo is not available. Have those packages installed, then repeat the command."
      exit 1
    }
  fi
  stage debian "[1/6] Debian packages"
fi

unset PYTHONPATH PYTHONHOME PETSC_DIR PETSC_ARCH
export VIRTUAL_ENV=$prefix/venv PATH=$prefix/venv/bin:$PATH
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
stage tools "[2/6] Python and build tools"
stage petsc "[3/6] PETSc (about 8 minutes on 2 cores)"
stage bindings "[4/6] petsc4py, h5py and libsupermesh (about 4 minutes)"
stage firedrake "[5/6] Firedrake"
stage packages "[6/6] Python packages"
echo "$stamp" >"$prefix/ready"
say "the environment is ready"
