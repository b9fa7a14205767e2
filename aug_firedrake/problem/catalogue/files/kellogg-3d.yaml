title: Kellogg's checkerboard, extruded
citation: >-
  R. B. Kellogg, On the Poisson equation with intersecting interfaces, Applicable Anal. 4 (1975), 101-129
# The gradient is infinite along the z axis.
parameters:
  gamma: 0.5  # the singular exponent, in (0, 1]
  rho: pi/4
  phi: rho - pi/(2*gamma)
  R: 1/tan(rho*gamma)^2  # the contrast
  r: hypot(x, y)
geometry:
  max_h: 1
  shapes:
    - {box: {min: [0, 0, 0], max: [1, 1, 1]}, material: first}
    - {box: {min: [-1, 0, 0], max: [0, 1, 1]}, material: second}
    - {box: {min: [-1, -1, 0], max: [0, 0, 1]}, material: third}
    - {box: {min: [0, -1, 0], max: [1, 0, 1]}, material: fourth}
materials:  # Each quadrant measures its angle so that no cut of atan2 lies on its sides.
  first:
    permeability: R
    exact: {pressure: "r^gamma*cos(gamma*(pi/2 - phi))*cos(gamma*(atan2(y, x) - pi/2 + rho))"}
  second:
    permeability: 1
    exact: {pressure: "r^gamma*cos(gamma*rho)*cos(gamma*(atan2(-y, -x) + phi))"}
  third:
    permeability: R
    exact: {pressure: "r^gamma*cos(gamma*phi)*cos(gamma*(atan2(-y, -x) - rho))"}
  fourth:
    permeability: 1
    exact: {pressure: "r^gamma*cos(gamma*(pi/2 - rho))*cos(gamma*(atan2(y, x) + pi/2 - phi))"}
boundaries: {zmin: {flux: 0}, zmax: {flux: 0}, all: {pressure: exact}}
