# A valley seen from above. Rain recharges its aquifer, which drains to a lake and through the bed of a river. A well
# beside the river draws on both. The pressure is a head in metres, and the permeability a transmissivity in m²/day.
#   aug-firedrake solve examples/valley.yaml --out results/valley
title: A well beside a river, with recharge
parameters:
  rain: 5e-4  # m/day
  pumping: 1500  # m³/day
geometry:
  clip: true
  shapes:
    - polygon: [[0, 0], [2000, 0], [2000, 1200], [0, 1200]]
      material: aquifer
      boundary: [hills, lake, hills, hills]
    - polygon: [[-50, 760], [500, 830], [1000, 600], [1450, 480], [2050, 600], [2050, 640], [1450, 520], [1010, 640], [505, 872], [-50, 800]]
      material: river
    - {rectangle: {min: [795, 395], max: [805, 405]}, material: well}
materials:
  aquifer: {permeability: 300, source: rain}
  river: {permeability: 300, leakance: 0.05, pressure: "14 - x/500"}  # The river falls by 4 m on its way to the lake.
  well: {permeability: 300, rate: -pumping}
boundaries:
  lake: {pressure: 10}
profiles:
  across: {from: [800, 0], to: [800, 1200], points: 600}
method: aug-inf
adapt: {goals: [leakage.river], tol: 1e-4}
