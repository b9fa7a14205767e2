"""A domain: its first mesh, the names of its parts, and its curved surfaces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, log, point_text, unknown
from ..readers.grids.contents import WALLS as WALLS
from .simplices import Mesh
from .surfaces import Surface

AXES = "xyz"


@dataclass(frozen=True)
class Group:
    """A material or a boundary, with a name, a tag or both.

    Its `members` are cells or facets in a `RawMesh`, and regions or patches in a `Domain`.
    """

    name: str | None
    tag: int | None
    members: Array

    @property
    def label(self) -> str:
        return self.name if self.name is not None else str(self.tag)


class Grid(NamedTuple):
    """The structured grid that a mesh was cut from."""

    lines: list[Array]  # the grid lines along each axis, in the coordinates of the mesh's points
    cells: Array  # for each region, the number of its cell, x fastest. Inactive cells have no region.
    # The patch of each face, or -1, with the shape (regions, dim, 2). It is not updated when exact boundary data split
    # the patches.
    face_patch: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line) - 1 for line in self.lines)

    @property
    def widths(self) -> Array:
        """The widths of the active cells, with the shape (dim, regions)."""
        index = np.unravel_index(self.cells, self.shape, order="F")
        return np.array([np.diff(line)[places] for line, places in zip(self.lines, index, strict=True)])

    @property
    def active(self) -> Array:
        """A mask of the active cells, indexed [x, y] or [x, y, z]."""
        active = np.zeros(np.prod(self.shape), dtype=bool)
        active[self.cells] = True
        return active.reshape(self.shape, order="F")

    @property
    def active_fraction(self) -> float:
        """The active cells' share of the volume. For an image of pores, that is the porosity."""
        shares = [np.diff(line) / (line[-1] - line[0]) for line in self.lines]
        return 1.0 if len(self.cells) == np.prod(self.shape) else float(reduce(np.matmul, shares[::-1], self.active))


@dataclass
class RawMesh:
    """What a reader or a mesher delivers, before any check.

    The members of `materials` are indices of cells. The members of `boundaries` and `curved` are
    rows of vertices; ``curved[i]`` lies on ``surfaces[i]``.
    """

    points: Array
    cells: Array
    materials: list[Group] = field(default_factory=list)
    boundaries: list[Group] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list)
    curved: list[Array] = field(default_factory=list)
    recipe: str | None = None
    cell_data: dict[str, Array] = field(default_factory=dict)  # a row for each cell
    layered: bool = False
    sample: Array | None = None


@dataclass(frozen=True, eq=False)
class Domain:
    """Everything about the geometry that refinement leaves alone.

    Groups may overlap. A *region* is a set of cells of one connected part that belong to the same
    materials, and a *patch* is a set of facets of one part that belong to the same boundaries.

    Attributes
    ----------
    simplices
        The first mesh, or for a grid a function that makes it. A large grid is upscaled without ever making it.
    origin
        What to add to the mesh's points. It is zero unless the domain lies far from zero, where
        short edges would lose their digits.
    sides
        The patches on each face of the bounding box: ``xmin``, ``xmax``, …. The box includes the
        inactive cells, and a side that no active cell touches is absent.
    interfaces
        The labels of the facet groups that lie partly or wholly inside the domain.
    exterior, patch_surface, patch_part
        For each patch: whether it bounds the domain, its curved surface or -1, and its part.
    recipe
        A description of the shapes, if a mesher made the mesh. It identifies the domain whatever the mesher's version.
    walls
        The exterior patches that face inactive cells.
    axes
        The mesh file's names for the axes: ``xz`` for a vertical section.
    cell_data
        The mesh file's arrays, with a row for each cell of `mesh`. Once the permeability has been read, only the
        arrays that hold the materials' other data are kept.
    inner_facets
        For each of `interfaces`, the corners of its facets inside the domain.
    layered
        Whether the mesh is a 2D mesh in layers, which refinement keeps in columns.
    sample
        The lowest and the highest corner of the box that a geometry's holes were cut from, or None if that is no box.
    """

    simplices: Mesh | Callable[[], Mesh]
    origin: Array
    materials: list[Group]
    boundaries: list[Group]
    sides: dict[str, Array]
    interfaces: list[str]
    region_part: Array
    exterior: Array
    patch_surface: Array
    patch_part: Array
    surfaces: list[Surface]
    recipe: str | None
    grid: Grid | None = None
    walls: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    axes: str = AXES
    cell_data: dict[str, Array] = field(default_factory=dict)
    inner_facets: list[Group] = field(default_factory=list)
    layered: bool = False
    sample: Array | None = None

    @property
    def mesh(self) -> Mesh:
        return self.simplices() if callable(self.simplices) else self.simplices

    @property
    def dim(self) -> int:
        return len(self.grid.lines) if self.grid else self.mesh.dim

    @cached_property
    def bounding_box(self) -> Array:
        """The lowest and the highest corner, without inactive cells."""
        if self.grid is None:
            return np.array([self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)])
        active, axes = self.grid.active, range(self.dim)
        used = [np.flatnonzero(active.any(axis=tuple(j for j in axes if j != i))) for i in axes]
        return np.array([line[[each[0], each[-1] + 1]] for line, each in zip(self.grid.lines, used, strict=True)]).T

    @cached_property
    def extent(self) -> Array:
        return np.ptp(self.bounding_box, axis=0)

    @cached_property
    def outer(self) -> Array:
        """For each patch, whether the boundary ``all`` may include it: it is exterior, and no wall to
        inactive cells.
        """
        outer = self.exterior.copy()
        outer[self.walls] = False
        return outer

    @cached_property
    def has_thin_boxes(self) -> bool:
        """Whether this is a geometry of boxes in which many cells are plates beyond about 100 : 1."""
        boxes = self.recipe is not None and self.dim == 3 and not self.surfaces
        return boxes and bool(np.mean(self.mesh.diameters**3 > 1500 * self.mesh.volumes) > 0.02)

    @cached_property
    def receded(self) -> dict[str, float]:
        """The sides of the sample that holes remove, each with the coordinate at which the domain ends instead."""
        if self.sample is None:
            return {}
        bounds = self.bounding_box
        ends, axes = np.nonzero(np.abs(bounds - self.sample) > 1e-8 * self.extent.max())
        return {AXES[a] + ("min", "max")[e]: bounds[e, a] + self.origin[a] for e, a in zip(ends, axes, strict=True)}

    def named_boundaries(self) -> dict[str, Array]:
        """Return the patches of each boundary and side, by name. The mesh's own names take precedence over
        the sides'.
        """
        return {**self.sides, **{g.label: g.members for g in self.boundaries if len(g.members)}}

    def regions(self, key: str) -> Array:
        return look_up("material", key, self.materials, {})

    def side_called(self, key: str) -> str | None:
        """Return the side of the bounding box that a name stands for. In a vertical section, zmin stands for ymin."""
        if self.dim == 2 and self.axes[1] == "z" and key in ("zmin", "zmax"):
            return "y" + key[1:]
        return key if key[:1] in tuple(AXES[: self.dim]) and key[1:] in ("min", "max") else None

    @property
    def side_advice(self) -> str:
        """What to do about a side that is not the boundary that was meant."""
        if self.recipe:
            return "If a shape sticks out, set 'clip: true' under 'geometry'. Or name the boundary that is meant"
        return "If a node is out of line, mend the mesh. Or give the boundary that is meant a name or a tag"

    def missing_side(self, side: str) -> str:
        """Return the message that no facet lies on this side of the bounding box."""
        axis, points = AXES.index(side[0]), self.mesh.points
        farthest = points[(np.argmin if side[1:] == "min" else np.argmax)(points[:, axis])] + self.origin
        return (
            f"the side {side} is missing: the domain reaches farthest at {point_text(farthest)}, and has no flat face "
            f"there. {self.side_advice}"
        )

    def patches(self, key: str) -> Array:
        """Return the patches of the boundary or side that `key` names. Refuse a key that can take no condition."""
        sides = dict(self.sides)
        if (side := self.side_called(key)) and all(group.name != key for group in self.boundaries):
            if side not in sides and not len(self.walls):
                names = ", ".join(list(self.named_boundaries())[:40]) or "none"
                raise InputError(f"{self.missing_side(side)}. Known: {names}")
            sides[key] = sides.get(side, np.empty(0, dtype=int))
        patches = look_up("boundary", key, self.boundaries, sides)
        if key in self.receded and all(group.name != key for group in self.boundaries):
            log.warning(f"holes take away the shapes' side {key}: it now means {key[0]} = {self.receded[key]:.10g}")
        if not len(patches) and len(self.walls) and key not in self.interfaces:
            raise InputError(f"'{key}' touches no active cell")
        if not len(patches):
            raise InputError(f"'{key}' is an interior interface, and conditions belong on the boundary")
        return patches


def look_up(kind: str, key: str, groups: list[Group], others: Mapping[str, Array]) -> Array:
    """Return the members of the groups whose name, or else whose tag, is `key`. Failing both, try `others`."""
    found = [g for g in groups if g.name == key] or [g for g in groups if str(g.tag) == key]
    if found:
        return np.unique(np.concatenate([group.members for group in found]))
    if key in others:
        return others[key]
    names = [g.name for g in groups if g.name is not None]
    tags = [str(g.tag) for g in groups if g.tag is not None]
    raise unknown(kind, key, dict.fromkeys([*names, *tags, *others, "all"]))
