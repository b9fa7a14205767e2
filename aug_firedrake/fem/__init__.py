"""The discretisation: spaces, data, boundary values, assembly and the discrete solution."""
