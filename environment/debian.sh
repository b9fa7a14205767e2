# shellcheck shell=bash disable=SC2154,SC2155
# The Debian route: Debian 12's libraries, and PETSc compiled against them. Sourced after stages.sh.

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

tools() {
  /usr/bin/python3 -m venv --clear "$prefix/venv"
  install -U pip setuptools
  build_tools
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

petsc4py() { CFLAGS="-O1 -g0" compile --no-build-isolation --no-deps petsc4py; }

libsupermesh_and_h5py() {
  compile libsupermesh
  h5py
}

bindings() { side_by_side petsc4py libsupermesh_and_h5py; }

# Firedrake links its kernels with -ffast-math, and gcc 12 then adds crtfastmath.o, which makes the whole process round
# subnormal numbers to zero. ./run has the linker take this empty file in its place. The kernels' code stays the same.
empty_fast_math_startup() {
  mkdir -p "$prefix/linker"
  gcc -c -fPIC -x c /dev/null -o "$prefix/linker/crtfastmath.o"
}

build() {
  mapfile -t missing < <(missing_debian_packages)
  sudo=()
  if ((${#missing[@]})); then
    if ((EUID)); then
      say "using sudo to install Debian packages: ${missing[*]}"
      sudo=(sudo)
      sudo -v || {
        say "sudo is not available. Have those packages installed, then repeat the command."
        say "The conda route needs no sudo: see docs/install.md."
        exit 1
      }
    fi
    stage debian "[1/6] Debian packages"
  fi
  export VIRTUAL_ENV=$prefix/venv PATH=$prefix/venv/bin:$PATH
  empty_fast_math_startup
  stage tools "[2/6] Python and build tools"
  stage petsc "[3/6] PETSc (about 8 minutes on 2 cores)"
  use_petsc
  stage bindings "[4/6] petsc4py, h5py and libsupermesh (about 3 minutes)"
  stage firedrake "[5/6] Firedrake"
  stage packages "[6/6] Python packages"
}
