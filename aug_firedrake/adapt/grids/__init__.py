"""Runs on a grid's own cells: their steps, and what `upscale` and `solve` each make of them."""
