"""The flux on a structured grid: its faces, its solver, and the repair that makes it balance exactly."""
