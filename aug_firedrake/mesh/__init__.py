"""Meshes: where they come from, and what their parts are called."""
