"""Which cells of a deck are active."""

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log
from .arrays import DeckArrays, real
from .keywords import MULTIPLIERS
from .records import Keyword, items

_BARREL = 9702 / 1728  # in cubic feet


def active_cells(
    given: dict[str, Keyword],
    state: DeckArrays,
    arrays: dict[str, Array],
    volume: Array | None,
    thickness: Array | None,
) -> Array:
    """Return the mask of the active cells, indexed by k, j, i. `arrays` are those of the section GRID.

    As in Eclipse, a cell without pore volume is inactive.
    """
    active = np.ones(state.counts[::-1], dtype=bool)
    if "ACTNUM" in arrays:
        if not np.isin(arrays["ACTNUM"], (0, 1)).all():
            raise InputError("ACTNUM: expected only 0 and 1")
        active = arrays["ACTNUM"] == 1
    solid = np.broadcast_to(True if thickness is None else thickness > 0, active.shape)
    active = active & solid
    with np.errstate(all="ignore"):
        pores = _pore_volume(given, state, arrays, volume, active)
    small = active & (pores > 0) & (pores < _minimum(given, arrays, volume is not None and "PORO" in arrays))
    if small.any():
        log.warning(f"{small.sum()} cell(s) are inactive because their pore volume is below MINPV")
    active &= (pores > 0) & ~small
    between = (np.cumsum(active, axis=0) > 0) & (np.cumsum(active[::-1], axis=0)[::-1] > 0)
    pinches = {"PINCH", "PINCHOUT"} & set(given)
    for name in pinches:
        with blame(given[name].place):
            limit = real(items("".join(given[name].records), 1)[0] or "0.001")
            thin = True if thickness is None else thickness <= limit
            if (between & solid & (small | (~active & thin))).any():
                raise InputError("connections across inactive cells are not supported")
    if not pinches and (vanished := between & ~solid).any():
        log.warning(
            f"{vanished.sum()} cell(s) have no thickness. Flow passes where the cells above and below them touch, "
            "for which a simulator needs PINCH"
        )
    return active


def _pore_volume(
    given: dict[str, Keyword], state: DeckArrays, arrays: dict[str, Array], volume: Array | None, active: Array
) -> Array:
    """Return each cell's pore volume: volume × PORO × NTG × MULTPV, as changed by EDIT, times EDIT's own MULTPV."""
    factors = {name: arrays[name] for name in ("NTG", "PORO", "MULTPV") if name in arrays}
    pores = np.ones(active.shape) * (1 if volume is None else volume) / (_BARREL if _unit(given) == "FEET" else 1)
    for factor in factors.values():
        pores *= np.nan_to_num(factor)
    if "PORV" in arrays:
        pores = np.where(np.isnan(arrays["PORV"]), pores, arrays["PORV"])
    edited = state.run_edit(pores)
    for name in MULTIPLIERS:
        if any(name in section and (section[name] != 1).any() for section in (arrays, edited)):
            raise InputError(f"{name}: multipliers of transmissibility are not supported")
    later = [(name, edited[name]) for name in ("PORV", "MULTPV") if name in edited]
    pores = edited["PORV"] * edited.get("MULTPV", 1)
    unexplained = active & ~(pores > 0)
    for name, factor in [*factors.items(), *later]:
        if (factor[active] < 0).any():
            raise InputError(f"{name}: some values are negative")
        for empty, why in ((factor == 0, "is 0"), (np.isnan(factor), "is not given for them")):
            if count := (unexplained & empty).sum():
                log.warning(f"{count} cell(s) are inactive because {name} {why}")
                unexplained &= ~empty
    return pores


def _unit(given: dict[str, Keyword]) -> str:
    stated = {name for name, keyword in given.items() if keyword.section in ("RUNSPEC", "GRID")}
    return "FEET" if "FIELD" in stated else "CM" if "LAB" in stated else "METRES"


def _minimum(given: dict[str, Keyword], arrays: dict[str, Array], measured: bool) -> Array:
    """Return the least pore volume that an active cell must have, for all cells or for each."""
    name = next((name for name in ("MINPV", "MINPORV") if name in given), "MINPVV")
    least = np.zeros(1)
    if name != "MINPVV":
        with blame(given[name].place):
            least = np.array(real(items(given[name].records[0], 1)[0] or "1e-6"))
    if "MINPVV" in arrays:
        least = np.where(np.isnan(arrays["MINPVV"]), least, arrays["MINPVV"])
    if least.any() and not measured:
        raise InputError(f"{name} needs PORO and the cells' sizes from this file")
    if least.any() and "GRIDUNIT" in given and (items(given["GRIDUNIT"].records[0], 1)[0] or "METRES") != _unit(given):
        raise InputError(f"{name} is not supported with a GRIDUNIT other than the deck's, {_unit(given)}")
    return least
