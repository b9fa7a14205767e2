"""Sorts Eclipse's keywords by what they mean for steady flow of one phase: used, harmless or refused."""

import re

SUFFIXES = (".inc", ".grdecl", ".data")
PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
MULTIPLIERS = tuple(f"MULT{axis}{sign}" for axis in "XYZ" for sign in ("", "-"))
# Arrays with a value for each cell that bear on the result, and their defaults.
ARRAYS = {
    **dict.fromkeys((*PERMEABILITIES, "DX", "DY", "DZ", "TOPS", "PORO", "PORV", "MINPVV"), float("nan")),
    **dict.fromkeys(("ACTNUM", "NTG", "MULTPV", *MULTIPLIERS), 1.0),
}
OPERATIONS = ("EQUALS", "ADD", "MULTIPLY", "COPY", "MINVALUE", "MAXVALUE")
GEOMETRY = ("DXV", "DYV", "DZV", "DEPTHZ", "COORD", "ZCORN")
SETTINGS = ("DIMENS", "SPECGRID", "BOX", "MINPV", "MINPORV", "PINCH", "GRIDUNIT", "GDORIENT", "MAPAXES")
LATER_SECTIONS = ("PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
# Arrays that divide the cells into regions. In Eclipse's own, a cell without a number belongs to region 1.
REGION_NUMBERS = re.compile(r"(?:SAT|IMB|PVT|EQL|ROCK|FLUX|MULT|OPER|END|MISC|EOS|FIP)NUM|FACIES")
UNITS = ("METRIC", "FIELD", "LAB", "PVT-M")

# Switches, which have no record.
SWITCHES = {
    *("RUNSPEC", "GRID", "EDIT", *LATER_SECTIONS, *UNITS, "ENDBOX", "ENDSKIP", "SKIP300"),
    *("ECHO", "NOECHO", "WARN", "NOWARN", "INIT", "NOGGF", "NEWTRAN", "OLDTRAN", "OLDTRANR", "NONNC", "PINCHOUT"),
    *("OIL", "GAS", "WATER", "DISGAS", "VAPOIL", "UNIFIN", "UNIFOUT", "FMTIN", "FMTOUT", "NOSIM", "CART"),
}
# Keywords of one record that cannot change the result: reports, regions, heat, fluids and states.
HARMLESS = re.compile(
    r"RPT\w+|MESSAGES?|GRIDFILE|MAPUNITS|COORDSYS|FILEUNIT|DEBUG|COLUMNS|EXTRAPMS|GRIDOPTS|TABDIMS|EQLDIMS|START"
    r"|(SAT|IMB|PVT|EQL|ROCK|FLUX|MULT|OPER|END|MISC|PINCH|EOS|BOUND)NUM|FIP\w+|THCON\w+|THC(ROCK|OIL|GAS|WATER)"
    r"|HEATCRT?|JFUNC|PRESSURE|S(WAT|GAS|OIL)|SWATINIT|I?S[WG](L|U|CR)|I?SO[WG]CR|R[SV]"
)

_REFUSED = {
    r"TRAN\w+-?|EDITNNCR?|NNC\w*": "transmissibilities are not supported",
    r"MULT(FLT|REGT|R-?|THT-?)|HMM\w+-?": "multipliers of transmissibility are not supported",
    r"FAULTS|THPRESFT|ADDZCORN|EQLZCORN": "faults and their multipliers (MULTFLT) are not supported",
    r"DEPTH|MIDS|CORNERS|DZNET|PINCHREG|PINCHXY": "this change to the geometry is not supported",
    r"RADIAL|SPIDER|INRAD|OUTRAD|DRV?|DTHETAV?|PERMR|PERMTHT|RADFIN4?": "radial grids are not supported",
    r"CARFIN|REFINE|AMALGAM|COARSEN": "local refinement and coarsening are not supported",
    r"DUALPORO|DUALPERM|DPGRID|DPNUM|SIGMA\w*|NMATRIX": "dual porosity is not supported",
    r"AQUNUM|AQUCON": "numerical aquifers are not supported",
    r"IMPORT|GDFILE|PYINPUT": "only text is read: export the grid and its arrays as keywords",
    r"PERM(?![XYZ]$)\w*": "only PERMX, PERMY and PERMZ are supported",
    r"OPERATER?|COPYBOX|(COPY|EQUAL|ADD|MULTI)REG|MULTREG\w": "this operation is not supported: export its result",
}
# Outside GRID and EDIT, these still change the grid or the flow through it.
REFUSED_ANYWHERE = r"RADIAL|SPIDER|DUALPORO|DUALPERM|MULT[XYZ]-?|MULTFLT|MULTREGT|TRAN[XYZ]|PERM[XYZ]|ACTNUM|NTG"


def refusal(keyword: str) -> str | None:
    """Return the reason why a keyword is refused, or None if it is not."""
    return next((why for pattern, why in _REFUSED.items() if re.fullmatch(pattern, keyword)), None)
