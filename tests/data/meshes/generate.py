"""Writes the meshes in this folder. Needs the gmsh package, which the tests themselves do not."""

import gmsh


def save(name, versions=((2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1))):
    for version, binary in versions:
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(f"{name}_{version}{'_binary' * binary}.msh")


def two_blocks(dim):
    """(0, 1) and (1, 2) along x. Tag 1 is both a material and a boundary, and "ends" overlaps two others."""
    gmsh.clear()
    occ = gmsh.model.occ
    for x in (0, 1):
        occ.addRectangle(x, 0, 0, 1, 1) if dim == 2 else occ.addBox(x, 0, 0, 1, 1, 1)
    occ.removeAllDuplicates()
    occ.synchronize()

    def at(x):
        return [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 2, 2, dim - 1)]

    gmsh.model.addPhysicalGroup(dim, [1], 1, "sand")
    gmsh.model.addPhysicalGroup(dim, [2], 2, "clay")
    gmsh.model.addPhysicalGroup(dim, [1, 2], 7, "rock")
    gmsh.model.addPhysicalGroup(dim - 1, at(0), 1, "inlet")
    gmsh.model.addPhysicalGroup(dim - 1, at(2), 2)
    gmsh.model.addPhysicalGroup(dim - 1, at(1), 3, "contact")
    gmsh.model.addPhysicalGroup(dim - 1, at(0) + at(2), 4, "ends")
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1)


gmsh.initialize()
two_blocks(2)
gmsh.model.mesh.generate(2)
save("triangles")

two_blocks(2)
gmsh.model.mesh.setRecombine(2, 1)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
gmsh.option.setNumber("Mesh.SaveAll", 1)
save("second_order_mixed", [(4.1, 0)])
gmsh.option.setNumber("Mesh.SaveAll", 0)

two_blocks(3)
gmsh.model.mesh.setTransfiniteAutomatic([(3, 1)])
for _, curve in gmsh.model.getEntities(1):
    gmsh.model.mesh.setTransfiniteCurve(curve, 3)
gmsh.model.mesh.generate(3)
save("hexahedra_pyramids", [(4.1, 1)])

two_blocks(2)
gmsh.model.mesh.generate(2)
gmsh.option.setNumber("Mesh.SaveParametric", 1)
save("triangles_parametric", [(2.2, 0), (2.2, 1)])
gmsh.option.setNumber("Mesh.SaveParametric", 0)

view = gmsh.view.add("k")
cells = [gmsh.model.mesh.getElements(2, block)[1][0] for block in (1, 2)]
values = [[k] for k, tags in zip((1.5, 10), cells, strict=True) for _ in tags]
gmsh.view.addModelData(view, 0, "", "ElementData", [tag for tags in cells for tag in tags], values)
gmsh.model.removePhysicalGroups([(2, 7)])
for version, binary in ((2.2, 1), (4.1, 0)):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.view.write(view, f"views/k_{version}{'_binary' * binary}.msh")
