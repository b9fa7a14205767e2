"""The labels of a DMPlex, from which Firedrake takes a mesh's tags."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ...common.arrays import Array

CELL_SETS_LABEL, FACE_SETS_LABEL = "Cell Sets", "Face Sets"


def set_label(plex: Any, name: str, strata: Mapping[int, Array]) -> None:
    """Give each value of a label to its points."""
    plex.createLabel(name)
    for value, points in strata.items():
        held = np.zeros(plex.getChart()[1], dtype=bool)
        held[points] = True
        members = PETSc.IS().createGeneral(np.flatnonzero(held).astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        plex.getLabel(name).setStratumIS(value, members)
