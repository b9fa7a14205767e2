"""Reads the grid and the permeability of an Eclipse keyword file or deck.

OPM's parser is not used, because guarding it would take most of this code. It loops on a cycle of INCLUDEs, ends the
process at a missing one, applies a DZ inside a BOX to the whole grid, and gives no corners. The tests compare this
reader with it.
"""
