"""Writes blocks.med with Salome's own library. Needs the medcoupling package, which the tests themselves do not."""

import medcoupling as mc
import numpy as np


def group(name, members):
    array = mc.DataArrayInt(np.asarray(members).tolist())
    array.setName(name)
    return array


grid = mc.MEDCouplingCMesh("blocks")
grid.setCoords(mc.DataArrayDouble([0.0, 1, 3]), mc.DataArrayDouble([0.0, 1]))
cells = grid.buildUnstructured()
skin = cells.computeSkin()
file = mc.MEDFileUMesh()
file[0], file[-1] = cells, skin
file.setGroupsAtLevel(0, [group("sand", [0]), group("argile é", [1]), group("rock", [0, 1])])
file.setGroupsAtLevel(-1, [group("inlet", np.flatnonzero(skin.computeCellCenterOfMass().toNumPyArray()[:, 0] == 0))])
file.setGroupsAtLevel(1, [group("outlet", np.flatnonzero(cells.getCoords().toNumPyArray()[:, 0] == 3))])
file.write("blocks.med", 2)

k = mc.MEDCouplingFieldDouble(mc.ON_CELLS)
k.setName("k")
k.setMesh(cells)
k.setArray(mc.DataArrayDouble([1.5, 10.0]))
mc.WriteFieldUsingAlreadyWrittenMesh("blocks.med", k)
