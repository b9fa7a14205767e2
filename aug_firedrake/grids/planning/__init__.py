"""Refinement on a structured grid: higher orders, and tensor grading."""
