"""The adaptive loop, with its stopping rule, its history, and the parts that it runs on simplices and on grids."""
