"""Reads an array that starts with one of MODFLOW's control lines. Files that are whole packages are refused."""

import math
import re
from itertools import accumulate

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log, shorten
from .. import fortran
from ..stream import numbers, runs
from .contents import GridFile

_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ED][+-]?\d+|[+-]\d+)?"
_END = r"[ \t]*(?:[#!].*)?$"
_FORMAT = r"""['"]?\([ \t]*(?:FREE|BINARY|(?:[-+*\d \t,(/:PX]|T[LR]?|B[NZ])*+(?:[IFGD]|E[SN]?)[ \t]*\d)"""
_CONTROL = re.compile(
    rf"""^[ \t]*(?:
        (?:(?-i:CONSTANT)|CONSTANT(?=[ \t,]+{_REAL}{_END}))[ \t,]+(?P<constant>{_REAL})(?![^\s,#])
      | (?P<elsewhere>OPEN/CLOSE[ \t,]|EXTERNAL[ \t,]+-?\d)
      | INTERNAL(?:[ \t,]+(?P<free>{_REAL})(?=[ \t,]*['"]?\(|[ \t,]+-?\d|{_END})
                 |(?=[ \t,]+(?:FACTOR|IPRN)\b|[ \t,]*{_FORMAT}|{_END}))
      | (?=FACTOR[ \t=]+{_REAL}{_END})
      | (?P<fixed>-?\d[-+.,\dED \t]{{0,40}}+)(?={_FORMAT}|(?<=^[ ].{{19}})\()
    ).*""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
# In fixed columns a constant has the unit 0, and needs no format. Its print code may follow in columns 41 to 50.
_FIXED_CONSTANT = re.compile(
    rf"^(?P<fixed> {{9}}0(?= *{_REAL}(?: |$))[-+.\dED ]{{1,10}})(?: {{20,29}}-?\d+)?(?:[ \t]+[A-Z#!].*|[ \t]*)$",
    re.IGNORECASE | re.MULTILINE,
)
_BLOCK = re.compile(r"^[ \t]*BEGIN[ \t]+(OPTIONS|GRIDDATA|DIMENSIONS|PERIOD|PACKAGES|TIMING)\b", re.I | re.M)
_PACKAGES = (".npf", ".lpf", ".upw", ".bcf", ".bcf6", ".bc6", ".huf", ".dis", ".disv", ".bas", ".ba6", ".nam")
_PACKAGE = (
    "this is a whole MODFLOW package, and only one array is read: give a file with the conductivities alone, "
    "with or without their control line, and the 'cells' and 'spacing' of the grid"
)


def refuse_package(suffix: str, text: str) -> None:
    if suffix in _PACKAGES or _BLOCK.search(text[:100_000]) or re.match(r"#.*\bpackage for MODFLOW", text):
        raise InputError(_PACKAGE)


def report_factor(text: str) -> None:
    """Give a notice if a title seems to give a factor. Only a control line scales the values."""
    if title := re.search(r"(?im)^.*\b(factor|multipl|scale|internal\b)[^\d\n]{0,12}\d.*", text[:2000]):
        log.warning(f"the line '{shorten(title[0].strip())}' is taken for a remark: the values are not scaled")


def looks_like_modflow(text: str, counts: list[int] | None) -> bool:
    if _CONTROL.search(head := text[:20_000]):
        return True
    # Constants in fixed columns look like a table with two columns. They are taken for constants unless that table
    # would have exactly one value for each cell.
    constants = len(_FIXED_CONSTANT.findall(head))
    only_those = constants == len(re.findall(r"(?m)^[ \t]*[+-]?\.?\d", head))
    return bool(constants and only_those and counts and 2 * constants != math.prod(counts))


def read_modflow(text: str, counts: list[int]) -> GridFile:
    """Read one array, or one for each layer. The first row is the northern one, and the first layer is the top one."""
    controls = list(_CONTROL.finditer(text))
    layers = counts[2] if len(counts) == 3 else 1
    constants = list(_FIXED_CONSTANT.finditer(text))
    if not controls or len(controls) + len(constants) == layers:
        controls = sorted(controls + constants, key=re.Match.start)
    if re.search(r"(?m)^[ \t]*[+-]?\.?\d", text[: controls[0].start()]):
        raise InputError(_PACKAGE)
    if len(controls) not in (1, layers):
        raise InputError(f"found {len(controls)} of MODFLOW's arrays, but the grid has {layers} layer(s)")
    ends = [control.start() for control in controls[1:]] + [len(text)]
    arrays = []
    for control, end in zip(controls, ends, strict=True):
        with blame(f"MODFLOW's array '{shorten(' '.join(control[0].split()))}'"):
            body = re.sub(r"(?m)^[ \t]*(?:[#!]|//).*\n?|(?:[#!]|//).*", "", text[control.end() + 1 : end])
            arrays.append(_array(control, body, counts[0], math.prod(counts) // len(controls)))
    grid = GridFile(counts, np.concatenate(arrays), rows=True, ordered=True).mirrored(1)
    return grid.mirrored(2) if layers > 1 else grid


def _array(control: re.Match[str], body: str, width: int, count: int) -> Array:
    """Return the `count` values under a control line. They lie in rows of this `width`."""
    line, parts = re.sub("[#!].*", "", control[0]), control.groupdict()
    if parts["fixed"]:
        unit, factor = _unit_and_factor(control[0][: control.end("fixed") - control.start()])
    else:
        named = re.search(r"\bFACTOR\b[ \t=,]*(\S*)", line, re.IGNORECASE)
        unit, factor = (
            int(not parts["constant"]),
            _factor(parts["constant"] or parts["free"] or (named[1] if named else "1")),
        )
    if not unit and not parts.get("elsewhere"):
        numbers(body, 0, "a constant")
        return np.full(count, factor)
    if parts["elsewhere"] or unit < 0 or "BINARY" in line.upper() or (parts["fixed"] and not body.strip()):
        raise InputError("the values lie in another file: give that one, as text, with INTERNAL FACTOR … above them")
    form = _format(line)
    values = _in_columns(form, body, width, count) if form else _separated(body, count)
    return values * (factor or 1)  # MODFLOW takes a factor of 0 for 1.


def _factor(text: str) -> float:
    factor = fortran.real(text.rstrip(",")) if text else None
    if factor is None or not math.isfinite(factor):
        raise InputError(f"the factor '{shorten(text)}' is not a number")
    return factor


def _unit_and_factor(text: str) -> tuple[int, float]:
    """Return the unit number and the factor of a control line in fixed columns.

    MODFLOW reads them from columns 1 to 10 and 11 to 20, where they may touch. If the text has just two words, they are
    accepted in any columns.
    """
    words = text.replace(",", " ").split()
    in_columns = text[:10].strip(), text[10:20].replace(" ", "") or "0"
    for unit, factor in [words] * (len(words) == 2) + [in_columns] * (not text[20:].strip() and len(text) >= 20):
        if re.fullmatch(r"-?\d{1,10}", unit) and fortran.real(factor) is not None:
            return int(unit), _factor(factor)
    if len(text) < 20 and text[:10] == f"{0:10}":  # A constant's line may end early.
        return 0, _factor(text[10:].strip())
    raise InputError("expected the unit's number in columns 1 to 10 and the factor in columns 11 to 20")


def _format(line: str) -> str | None:
    """Return the Fortran format of a control line, or None if its values are in free format."""
    start = line.find("(")
    if start < 0 or re.match(r"\(\s*(FREE|\*)\s*\)", line[start:], re.IGNORECASE):
        return None
    if re.search(r"(?i)\b(FACTOR|IPRN)\b", line[:start]):  # MODFLOW 6 has no formats, so this is a remark.
        return None
    depth = list(accumulate((character == "(") - (character == ")") for character in line[start:]))
    form = line[start : start + depth.index(0) + 1] if 0 in depth else line[start:].strip()
    return None if re.search(r"(?i)[IFG]0\b", form) else form  # The width 0 writes values of any length.


def _separated(body: str, count: int) -> Array:
    return numbers(re.sub(r"(?<=[\d.])(?=[+-]\d{3}\b(?!\.))", "e", body.replace(",", " ")), count)


def _in_columns(form: str, body: str, width: int, count: int) -> Array:
    """Return the values as Fortran reads them with this format. They may touch, and may leave out their point.

    MODFLOW starts each row on a new line. Rows that run on within a line are read too, with a notice, and so are values
    that are separated by blanks but do not keep to the columns.
    """
    lines = [] if "\t" in body.strip() else body.rstrip().split("\n")  # With tabs, the columns cannot be told.
    filled, row = [line for line in lines if line.strip()], fortran.columns(form, width)
    found = fortran.read_fixed(lines, row, count // width) or fortran.read_fixed(filled, row, count // width)
    if (found is None or found.blanks or found.skipped) and count <= len(body):
        run_on = fortran.read_fixed(filled, fortran.columns(form, count), 1)
        if run_on and not run_on.blanks and not run_on.skipped:
            log.warning("the rows run on within the lines, and are read so: MODFLOW would start each on a new line")
            found = run_on
    if found is None or (found.blanks and _count(body) == count):
        if _count(body) != count:
            raise InputError(f"the lines are not {count // width} row(s) of {width} values in the format {form}")
        log.warning(
            f"the values do not keep to the columns of the format {form}: they are read as they stand between the "
            "blanks, which MODFLOW would not do"
        )
        return _separated(body, count)
    if found.blanks:
        log.warning(f"{found.blanks} value(s) are blank in the format {form}, and are 0 as in Fortran")
    if found.skipped:
        log.warning(f"the format {form} passes over some text, first '{shorten(found.skipped)}'")
    return found.values


def _count(body: str) -> int:
    """Return the number of values between blanks and commas, or -1 if some text is not a number."""
    try:
        return int(runs(body.replace(",", " "))[1].sum())
    except InputError:
        return -1
