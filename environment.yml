# What conda-forge has of the environment. ./run builds from this file. To do so by hand:
#   conda env create -f environment.yml
#   conda activate aug_firedrake
#   environment/finish.sh
# The last command compiles h5py and Firedrake against this PETSc, which a pip section here could not do.
name: aug_firedrake
channels:
  - conda-forge
dependencies:
  - python=3.11
  - petsc=3.26.0=*real*
  - petsc4py=3.26.0
  - openmpi=5
  - mpi4py=4.1.2
  - numpy=2.4.6
  - scipy=1.17.1
  - packaging=25.0
  # 0.3.34 overruns its stack in matrix products on AMD's Zen 4 and 5: github.com/OpenMathLib/OpenBLAS/issues/6013
  - libopenblas<0.3.34
  - c-compiler
  - cxx-compiler
  - fortran-compiler
  - cmake
  - ninja
  - pkg-config
  - pip
# ./run reads these too, and needs each value in quotes.
variables:
  # PyOP2 knows the compilers only by these names.
  OMPI_CC: "gcc"
  OMPI_CXX: "g++"
  # With gcc 15's vectoriser, some of Firedrake's kernels give wrong numbers.
  PYOP2_CFLAGS: "-fno-tree-vectorize"
  # Open MPI's other way to pair network interfaces prints warnings in containers, even on one machine.
  OMPI_MCA_reachable: "weighted"
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  PYTHONNOUSERSITE: "1"
  # In a container the user is often root.
  OMPI_ALLOW_RUN_AS_ROOT: "1"
  OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1"
