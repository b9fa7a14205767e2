# -Δu = 1 on the L-shaped domain, with u = 0 on its boundary. The energy is 0.2140758.
#   aug-firedrake solve examples/l_shape.yaml --out results/l_shape
geometry:
  - polygon: [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]
materials:
  all: {permeability: 1, source: 1}
boundaries:
  all: {pressure: 0}
element: rt1
adapt: {tol: 1e-3}
