# A well of radius 0.1 m in a confined aquifer, 1000 m across and 10 m thick. Thiem's formula gives
# the rate 2π (7e-4 + 3e-3) × 5 / ln(500/0.1) = 0.013648 m³/s for a drawdown of 5 m.
#   aug-firedrake solve examples/well.yaml --out results/well
title: A well in a layered aquifer
geometry:
  layers:
    - {thickness: 3, material: gravel}
    - {thickness: 7, material: sand}
  shapes:
    - {circle: {center: [0, 0], radius: 500}, boundary: far}
    - {circle: {center: [0, 0], radius: 0.1}, hole: true, boundary: well}
materials:
  gravel: {permeability: 1e-3}
  sand: {permeability: [1e-4, 1e-4, 1e-5]}
boundaries:
  far: {pressure: 20}
  well: {pressure: 15}
method: aug-inf
adapt: {goals: [boundary_flux.well], tol: 0.005}
