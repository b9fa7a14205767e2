# shellcheck shell=bash disable=SC2154
# The conda route: conda-forge's PETSc, MPI and compilers, and Firedrake compiled against them. Sourced after stages.sh.

conda_packages() {
  rm -rf "$CONDA_PREFIX" # An interrupted client leaves half an environment. Its downloads are kept elsewhere.
  env -u CONDA_PREFIX CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
    "$client" env create --prefix "$CONDA_PREFIX" --file "$here/../environment.yml"
}

libsupermesh_and_firedrake() {
  compile --no-deps libsupermesh
  firedrake
}

bindings() { side_by_side h5py libsupermesh_and_firedrake; }

# Adds what conda-forge lacks to the environment in $CONDA_PREFIX.
add_firedrake() {
  export PATH=$CONDA_PREFIX/bin:$PATH
  # Open MPI's wrappers must call the compilers by their plain names, or PyOP2 does not know them.
  export OMPI_CC=gcc OMPI_CXX=g++ CC=mpicc CXX=mpicxx HDF5_MPI=ON HDF5_DIR=$CONDA_PREFIX
  "$python" "$here/complete.py" --petsc
  stage build_tools "[2/4] Build tools"
  stage bindings "[3/4] h5py, libsupermesh and Firedrake (about 2 minutes on 2 cores)"
  stage packages "[4/4] Python packages"
}

build() {
  export CONDA_PREFIX=$prefix/venv
  stage conda_packages "[1/4] conda-forge's packages, with $client" 3
  add_firedrake
}
