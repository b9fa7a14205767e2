# A well between hills and a river, seen from above, with a lens of clay and a buried channel of gravel.
# The pressure is a head in metres, and the permeability a transmissivity in m²/s.
#   aug-firedrake solve examples/river.yaml --out results/river
title: A well between the hills and a river
geometry:
  - polygon: [[0, 0], [900, 0], [1000, 220], [940, 500], [0, 500]]
    material: sand
    boundary: [south, river, river, north, hills]
  - {polygon: [[180, 230], [390, 190], [450, 300], [350, 400], [210, 370]], material: clay}
  - {polygon: [[330, 50], [640, 40], [800, 110], [790, 170], [620, 115], [340, 125]], material: gravel}
  - {circle: {center: [680, 320], radius: 0.5}, hole: true, boundary: well}
materials:
  sand: {permeability: 1e-3}
  clay: {permeability: 1e-7}
  gravel: {permeability: 8e-3}
boundaries:
  hills: {pressure: 30}
  river: {pressure: 20, leakance: 5e-5}
  well: {rate: -3e-3}
method: aug-inf
adapt: {goals: [boundary_flux.river], tol: 1e-4}
