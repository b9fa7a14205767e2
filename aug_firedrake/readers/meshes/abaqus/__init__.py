"""Reads the mesh of an Abaqus input file.

No library is used, because meshio mixes up sets that span blocks, and neither it nor meshio++ knows pore-pressure
elements, parts or instances.
"""
