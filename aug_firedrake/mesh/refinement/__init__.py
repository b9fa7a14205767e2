"""Refines a mesh, and shares its cells evenly among the ranks."""
