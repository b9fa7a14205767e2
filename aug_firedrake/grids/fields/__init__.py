"""What is read off a solution on a grid: flows through faces, values at points, and fields on simplices."""
