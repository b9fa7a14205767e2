"""Reads pictures, stacks and maps as grids. Libraries decode the pixels."""
