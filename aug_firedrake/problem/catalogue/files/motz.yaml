title: Motz's problem
citation: >-
  H. Motz, The treatment of singularities of partial differential equations by relaxation methods, Quart. Appl. Math. 4
  (1947), 371-377
# The pressure condition ends at the origin, where the solution grows like the root of the distance.
geometry: [{rectangle: {min: [-1, 0], max: [1, 1]}}]
materials: {all: {permeability: 1}}
boundaries:
  toe: {side: ymin, x: [-1, 0], pressure: 0}
  xmax: {pressure: 500}
reference: {boundary_flux.toe: 340.317086}  # from the published series solution
