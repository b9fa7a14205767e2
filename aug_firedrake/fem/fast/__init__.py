"""The one part that touches DMPlex, PyOP2 and Firedrake's private names.

An adaptive run meets a new mesh at every step. Firedrake would label facets that no form here
integrates over, and analyse every form afresh, which costs several times the solve. The backend
skips both, on meshes of its own, and patches nothing in Firedrake. Users get ordinary meshes,
which `one_rank` builds quickly. The tests compare all this with plain Firedrake.
"""
