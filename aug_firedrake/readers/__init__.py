"""Reads the files that users bring. Each format has a module, which turns its bytes into arrays and names."""
