"""Gives every named part of a domain a number: its own tag, or the next free number."""

from typing import Any

import numpy as np

from ..domain import Domain, Group

Tags = dict[str, int | tuple[int, ...]]


def cell_groups(domain: Domain) -> list[Group]:
    """Return the materials, each with a tag."""
    return _numbered(domain.materials)


def facet_groups(domain: Domain) -> list[Group]:
    """Return the boundaries, interfaces and sides, each with a tag. A side that equals a boundary shares its tag."""
    groups = _numbered(domain.boundaries)
    outer = [group for group in groups if group.label not in domain.interfaces]
    for name, patches in domain.sides.items():
        if all(name != group.name for group in groups):
            same = (group.tag for group in outer if np.array_equal(group.members, patches))
            groups.append(Group(name, next(same, None), patches))
    return _numbered(groups)


def _numbered(groups: list[Group]) -> list[Group]:
    last = max((group.tag or 0 for group in groups), default=0)
    free = iter(range(last + 1, last + 1 + len(groups)))
    return [Group(g.name, next(free) if g.tag is None else g.tag, g.members) for g in groups]


def by_label(groups: list[Group]) -> Tags:
    """Return the tag of each label, or a tuple of tags if several groups share that label."""
    tags: dict[str, list[Any]] = {}
    for group in groups:
        tags.setdefault(group.label, []).append(group.tag)
    return {label: int(found[0]) if len(found) == 1 else tuple(map(int, found)) for label, found in tags.items()}
