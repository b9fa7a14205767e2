"""The estimate step: indicators, errors against an exact solution, and derived quantities."""
