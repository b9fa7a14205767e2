"""The facet tags that a level hands out.

Plain assembly sees every tag of a facet. Slate sees only the first, and keeps it in 8 bits. So the outline is cut into
pieces that each have one small tag, and a boundary, a side or a condition is a list of pieces. The tags of the mesh
stay on the facets too, behind those of the pieces.
"""

from itertools import count

import numpy as np

from ..common.arrays import Array
from ..mesh.domain import Group
from ..mesh.parts.tags import Tags, by_label, facet_groups
from ..problem.model import Problem

_LARGEST = 127  # the largest tag that Slate can hold


class FacetTags:
    """The pieces of one problem's outline.

    Attributes
    ----------
    pieces
        Groups of exterior patches that do not overlap. Each has a single boundary condition.
    by_name
        For each boundary, interface and side, what ``ds`` or ``dS`` takes.
    hidden
        The tags on the outline that Slate cannot see whole, among those of `by_name` and of the mesh's file.
    unused
        A tag that no facet has.
    """

    def __init__(self, problem: Problem) -> None:
        domain, groups = problem.domain, facet_groups(problem.domain)
        patches_of: dict[int, set[int]] = {}
        for group in groups:
            patches_of.setdefault(group.tag or 0, set()).update(group.members.tolist())
        outer = [group for group in groups if group.label not in domain.interfaces]
        own_tag = {frozenset(patches_of[group.tag or 0]): group.tag or 0 for group in outer}

        # New tags follow the mesh's own while Slate can hold them, and then fill the gaps among those.
        last = max(patches_of, default=0)
        candidates = (tag for tags in (range(last + 1, _LARGEST + 1), count(1)) for tag in tags)
        self.pieces: list[Group] = []
        taken = set(patches_of)
        for patches in _cut(problem, outer):
            tag = own_tag.get(frozenset(patches.tolist()), 0)
            if not 0 < tag <= _LARGEST:
                tag = next(free for free in candidates if free not in taken)
            taken.add(tag)
            self.pieces.append(Group(None, tag, patches))
        self.unused = max(taken, default=0) + 1

        listed = []
        for group in groups:  # An interface has facets inside the domain too, where there are no pieces.
            tags = [group.tag] if group.label in domain.interfaces else self._tags_of(group)
            listed += [Group(group.label, tag, group.members) for tag in tags]
        self.by_name: Tags = by_label(list({(g.label, g.tag): g for g in listed}.values()))
        seen = {piece.tag for piece in self.pieces if (piece.tag or 0) <= _LARGEST}
        offered = (*listed, *self.pieces, *domain.boundaries)
        self.hidden = sorted({g.tag for g in offered if g.tag and domain.exterior[g.members].any()} - seen)

    def _tags_of(self, group: Group) -> list[int | None]:
        """The tags of the pieces that make up a group, or its own tag if pieces cannot."""
        members = set(group.members.tolist())
        inside = [piece for piece in self.pieces if members.issuperset(piece.members.tolist())]
        is_whole = inside and sum(len(piece.members) for piece in inside) == len(members)
        return [piece.tag for piece in inside] if is_whole else [group.tag]


def _cut(problem: Problem, groups: list[Group]) -> list[Array]:
    """Split the exterior patches by their condition, and by the groups that they belong to.

    A side does not cut a boundary that has a tag in the mesh's file, since a form may name that tag by its number.
    """
    domain = problem.domain
    numbered = np.zeros(len(domain.exterior), dtype=bool)
    for group in domain.boundaries:
        numbered[group.members] |= group.tag is not None
    boundaries = {group.label for group in domain.boundaries}
    columns = [problem.boundary_value.index]
    for group in groups:
        member = np.isin(np.arange(len(numbered)), group.members)
        columns.append(member if group.label in boundaries else member & ~numbered)
    exterior = np.flatnonzero(domain.exterior)
    kinds, kind = np.unique(np.column_stack(columns)[exterior], axis=0, return_inverse=True)
    return sorted((exterior[kind.ravel() == number] for number in range(len(kinds))), key=min)
