# A disc of permeability 100 and radius 1/2 in a uniform flow, against the classical solution.
#   aug-firedrake solve examples/inclusion.yaml --out results/inclusion
geometry:
  - {rectangle: {min: [-1, -1], max: [1, 1]}, material: matrix}
  - {circle: {center: [0, 0], radius: 0.5}, material: disc}
materials:
  matrix:
    permeability: 1
    exact: {pressure: &outside "x * (1 - 99/101 * 0.25 / (x^2 + y^2))"}
  disc:
    permeability: 100
    exact: {pressure: "2/101 * x"}
boundaries:
  all: {pressure: *outside}
probes: [[0.25, 0.1], [0.75, 0]]
adapt: {tol: 2e-3}
