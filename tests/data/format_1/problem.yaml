format_version: 1
grid: {cells: [2, 2], size: [2, 1], permeability: [[2, 1], [1, 3]]}
materials:
  all: {source: "x*y", body_force: [0, -1]}
boundaries:
  xmin: {pressure: "1 - y"}
  xmax: {flux: 0.5}
probes: [[0.5, 0.5]]
method: aug-h
element: rt0
adapt: {tol: 0.01, bulk: 0.3, max_dofs: 500000}
