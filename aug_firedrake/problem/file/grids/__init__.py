"""Reads the key `grid`: its cells, their lines, and the data that come by cell."""
