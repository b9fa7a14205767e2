"""The solve step: spaces, forms, data, and the linear solvers."""
