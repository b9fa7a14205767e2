"""Integrals of the data over a mesh: projections, total rates, balances, and rules for rough exact solutions."""
