"""What becomes of a method's `Approximation`: it is checked, and turned into arrays."""
