"""Refinement: bisection, curved surfaces, and the balance between ranks."""
