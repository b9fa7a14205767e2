# The pressure is a head in metres, and the permeability a conductivity in m/s.
#   aug-firedrake solve examples/aquifer.yaml --out results/aquifer
title: Groundwater passes a lens of clay
mesh: aquifer.msh
materials:
  sand: {permeability: [1e-4, 2e-5]}
  clay: {permeability: 1e-9}
boundaries:
  hill: {pressure: 12}
  river: {pressure: 10}
probes: [[100, 25]]
method: aug-inf
adapt: {tol: 0.01}
