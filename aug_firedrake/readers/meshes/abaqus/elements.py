"""The shapes of Abaqus's element types."""

import re

from ....errors import InputError, shorten

_PLANE = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
# A family's name is followed by the number of nodes, and then by letters for the formulation, such as P.
_FAMILIES = {
    r"(?:CPS|CPEG?|(?:DCC?|AC|EMC)2D|S|STRI|DS|(?:M|SFM|R)3D)(\d)(?:[A-Z]*5?)": _PLANE,
    r"(?:C|DCC?|AC|EC|EMC|Q)3D(\d\d?)[A-Z]*": _SOLID | {13: "pyramid", 27: "hexahedron"},
    r"(?:T[23]D|DCC?1D|R2D)(\d)[A-Z]*": {2: "line", 3: "line"},
}
_WITHOUT_EXTENT = r"MASS|ROTARYI|HEATCAP|(SPRING|DASHPOT)[12A]|CONN[23]D2|DCOUP[23]D"


def element_type(name: str) -> tuple[str, int] | None:
    """Return an element type's shape and number of nodes, or None for a spring, a point mass or the like."""
    name = name.upper()
    for pattern, shapes in _FAMILIES.items():
        if (match := re.fullmatch(pattern, name, re.ASCII)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    if match := re.fullmatch(r"B[23]([123])H?", name):
        return "line", 3 if match[1] == "2" else 2
    if re.fullmatch(_WITHOUT_EXTENT, name):
        return None
    raise InputError(f"{'axisymmetric ' * ('AX' in name)}elements of type {shorten(name)} are not supported")
