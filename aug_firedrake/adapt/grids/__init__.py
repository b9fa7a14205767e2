"""The parts of the loop on a grid's own cells, where a step raises the order or grades the cells."""
