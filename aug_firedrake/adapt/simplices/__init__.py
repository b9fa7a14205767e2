"""The parts of the loop on a mesh of simplices: solving and estimating on one mesh, and making the next one."""
