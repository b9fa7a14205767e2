title: A boundary layer of reaction and diffusion
citation: >-
  H.-G. Roos, M. Stynes and L. Tobiska, Robust Numerical Methods for Singularly Perturbed Differential Equations,
  Springer (2008), for this class of problems
# The equation is -Δu + c u = 0. The layer along x = 0 has the thickness 1/k, and c = 0 is allowed.
parameters:
  c: 1e4
  k: sqrt(c + pi^2)
mesh:
  points: [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5], [0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5]]
  cells: [[4, 0, 5], [4, 5, 1], [4, 1, 6], [4, 6, 2], [4, 2, 7], [4, 7, 3], [4, 3, 8], [4, 8, 0]]
exact: {pressure: "exp(-k*x)*cos(pi*y)"}
materials: {all: {permeability: 1, leakance: c}}
boundaries: {xmin: {pressure: exact}, xmax: {pressure: exact}}
