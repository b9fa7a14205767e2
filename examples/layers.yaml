# Three layers. Along them the effective permeability is the arithmetic mean, 50.302;
# across them it is the harmonic mean, 0.04924895.
#   aug-firedrake upscale examples/layers.yaml --out results/layers
geometry:
  - {rectangle: {min: [0, 0], max: [2, 1]}, material: sand}
  - {rectangle: {min: [0, 0.5], max: [2, 0.7]}, material: clay}
  - {rectangle: {min: [0, 0.7], max: [2, 1]}, material: silt}
materials:
  sand: {permeability: 100}
  clay: {permeability: 1e-2}
  silt: {permeability: 1}
boundaries:
  ymin: {pressure: 1}
  ymax: {pressure: 0}
