"""Reads the entries under `profiles`."""

import re
from typing import Any

import numpy as np

from ...errors import InputError, blame
from ...mesh.domain import Domain
from ..model import Profile
from ..probes import inside
from . import values

_MOST_POINTS = 100_000


def read_profiles(spec: Any, domain: Domain) -> dict[str, Profile]:
    profiles = {}
    for name, value in values.mapping(spec).items():
        with blame(name):
            if not re.fullmatch(r"[\w-]{1,100}", name):
                raise InputError("the name becomes part of a file's name, so it may have only letters, digits, _ and -")
            profiles[name] = _profile(values.mapping(value, ("from", "to", "points"), ("from", "to")), domain)
    return profiles


def _profile(entry: dict[str, Any], domain: Domain) -> Profile:
    with blame("from"):
        start = values.vector(entry["from"], domain.dim)
    with blame("to"):
        end = values.vector(entry["to"], domain.dim)
        if (start == end).all():
            raise InputError("the two ends must differ")
    with blame("points"):
        count = values.number(entry.get("points", 200))
        if count % 1 or not 2 <= count <= _MOST_POINTS:
            raise InputError(f"expected a whole number from 2 to {_MOST_POINTS}, found {count:g}")
    points = np.linspace(start, end, int(count))
    if not (within := inside(domain, points - domain.origin)).any():
        raise InputError("no point of this line lies in the domain")
    return Profile(points, within)
