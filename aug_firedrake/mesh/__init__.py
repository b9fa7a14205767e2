"""Meshes: where they come from, what their parts are called, and how they are refined and shared."""
