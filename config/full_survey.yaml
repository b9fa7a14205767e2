# The survey at the size of a paper's experiments. It takes hours, so give it many cores:
#
#     ./run snakemake --cores 16 survey --configfile config/full_survey.yaml

survey:
  problems:
    - all
    # Enclosing the error costs far more than solving, most of all in 3D.
    - {file: "catalogue:fichera", options: {max_dofs: 50000}}
    - {file: "catalogue:nist-battery", options: {max_dofs: 200000}}
    - {file: "catalogue:lognormal", options: {max_dofs: 200000}}
    # A factorisation in 3D needs much memory.
    - {file: "catalogue:kellogg-3d", options: {max_dofs: 200000}}
  options: {refinement: newest-vertex, bulk: 0.5, max_dofs: 500000, max_steps: 300}
  time_limit: 3600
