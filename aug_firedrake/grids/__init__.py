"""The limit θ = ∞ on the cells of a structured grid, for diagonal tensors: the quick way to bounds on upscaling.

The pressure is in Q_p, and the flux in the Raviart-Thomas space of the same order: Firedrake's Q with
RTCF or NCF. On a cell, their matrices are Kronecker products of those of the same forms on an interval,
so none of full size is ever stored. Multigrid on a two-point stencil preconditions them.

A *local* array has an axis for each axis of space, which runs within a cell, and then one over the active cells.
"""
