# Fichera's corner with u = r^(1/2), whose gradient is infinite at the re-entrant vertex.
# Uniform meshes would converge like dofs^(-1/3). The optimal rate for this element is 2/3.
#   aug-firedrake solve examples/corner_3d.yaml --out results/corner_3d
geometry:
  max_h: 1
  shapes:
    - box: {min: [-1, -1, -1], max: [1, 1, 1]}
    - {box: {min: [0, 0, 0], max: [1, 1, 1]}, hole: true}
materials:
  all: {permeability: 1, source: "-0.75 * (x^2 + y^2 + z^2)^(-0.75)"}
boundaries:
  all: {pressure: &u "(x^2 + y^2 + z^2)^0.25"}
exact: {pressure: *u}
element: bdm1
adapt: {tol: 0.02}
