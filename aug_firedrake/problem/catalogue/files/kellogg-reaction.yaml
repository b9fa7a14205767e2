title: Kellogg's checkerboard with a reaction
citation: >-
  R. B. Kellogg, On the Poisson equation with intersecting interfaces, Applicable Anal. 4 (1975), 101-129
# The solution is Kellogg's for every c, so the source is c u.
parameters:
  contrast: 161.4476387975881  # at least 1. This value gives the singular exponent 0.1.
  c: 100
  rho: pi/4
  gamma: atan(1/sqrt(contrast))/rho
  phi: rho - pi/(2*gamma)
  r: hypot(x, y)
mesh:
  points: [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [0, 0]]
  cells: [[8, 0, 1], [8, 1, 2], [8, 2, 3], [8, 3, 4], [8, 4, 5], [8, 5, 6], [8, 6, 7], [8, 7, 0]]
  materials: [first, first, second, second, third, third, fourth, fourth]
materials:  # Each quadrant measures its angle so that no cut of atan2 lies on its sides.
  first:
    permeability: contrast
    leakance: c
    source: exact
    exact: {pressure: "r^gamma*cos(gamma*(pi/2 - phi))*cos(gamma*(atan2(y, x) - pi/2 + rho))"}
  second:
    permeability: 1
    leakance: c
    source: exact
    exact: {pressure: "r^gamma*cos(gamma*rho)*cos(gamma*(atan2(-y, -x) + phi))"}
  third:
    permeability: contrast
    leakance: c
    source: exact
    exact: {pressure: "r^gamma*cos(gamma*phi)*cos(gamma*(atan2(-y, -x) - rho))"}
  fourth:
    permeability: 1
    leakance: c
    source: exact
    exact: {pressure: "r^gamma*cos(gamma*(pi/2 - rho))*cos(gamma*(atan2(y, x) + pi/2 - phi))"}
boundaries: {all: {pressure: exact}}
