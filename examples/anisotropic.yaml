# A full tensor with principal values 100 and 1, turned by 45 degrees, and a manufactured solution.
#   aug-firedrake solve examples/anisotropic.yaml --out results/anisotropic
geometry:
  - rectangle: {min: [0, 0], max: [1, 1]}
materials:
  all:
    permeability: [[50.5, 49.5], [49.5, 50.5]]
    source: "pi^2 * (101 * sin(pi*x) * sin(pi*y) - 99 * cos(pi*x) * cos(pi*y))"
boundaries:
  xmax: {flux: "50.5 * pi * sin(pi*y)"}
  all: {pressure: 0}
exact: {pressure: "sin(pi*x) * sin(pi*y)"}
probes: [[0.5, 0.5]]
element: rt1
adapt: {tol: 2e-3}
