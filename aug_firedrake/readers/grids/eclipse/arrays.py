"""Carries out the keywords that set and change arrays of cells."""

import math
import re
from itertools import pairwise

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log, shorten
from ...stream import numbers, runs
from . import keywords
from .records import Keyword, items

MAX_ARRAYS = 100
_OPERATORS = {"ADD": np.add, "MULTIPLY": np.multiply, "MINVALUE": np.maximum, "MAXVALUE": np.minimum}
_FROM_ABOVE = ("DX", "DY", "DZ")  # In these arrays, a layer that is left out repeats the layer above.
_FROM_TOP = ("PORO", *keywords.PERMEABILITIES)  # Values for the top layer go at once to the cells below that have none.
_EDITED = ("PORV", "MULTPV", *keywords.MULTIPLIERS)

Box = list[int]  # the first and the last i, j and k, counted from 1


def whole(item: str | None) -> int:
    if item is None or not (item.isdecimal() and len(item) < 10):
        raise InputError(f"expected a whole number, found {f'{shorten(item)!r}' if item else 'none'}")
    return int(item)


def real(item: str | None) -> float:
    (value,) = numbers(item or "", 1, "the item")
    if not math.isfinite(value):
        raise InputError(f"'{item}' is not finite")
    return float(value)


def values_in(record: str, count: int, holder: str = "the grid", exactly: bool = True) -> Array:
    """Return the `count` numbers in a record.

    Commas separate values as blanks do. But where the count does not confirm that, they may be decimal commas, and are
    refused.
    """
    if "," in record and ("." in record or re.search(r",\S*,", record) or _count(record) == count):
        record = record.replace(",", " ")
    return numbers(record, count, holder, exactly)


def _count(record: str) -> int:
    return int(runs(record.replace(",", " "))[1].sum())


class DeckArrays:
    """A deck's arrays of cells, built by running its keywords. They are indexed by k, j, i, with NaN where
    not given.
    """

    def __init__(self, deck: list[Keyword], counts: list[int], regions: str | None = None) -> None:
        """`regions` is the name of an array of region numbers to keep as well."""
        copies = [record for keyword in deck if keyword.name == "COPY" for record in keyword.records]
        self.deck, self.counts = deck, counts
        self.needed = {*keywords.ARRAYS, *(str(items(record, 1)[0]) for record in copies), *filter(None, [regions])}
        self.box = self.everything = [end for count in counts for end in (1, count)]
        self.values: dict[str, Array] = {}
        self.foreign: dict[str, None] = {}
        self.poro_from_top = False

    def run_grid(self) -> dict[str, Array]:
        self._run([keyword for keyword in self.deck if keyword.section != "EDIT"])
        for name in set(_FROM_ABOVE) & set(self.values):
            _repeat_downwards(self.values[name])
        active = self.values.get("ACTNUM", np.ones(1))
        if self.poro_from_top and (active > active[0]).any():
            log.warning("PORO goes down from inactive cells of the top layer too. In OPM the cells below are inactive")
        return dict(self.values)

    def run_edit(self, pore_volume: Array) -> dict[str, Array]:
        """Run the section EDIT on the pore volume, and return the arrays. EDIT's multipliers start again from 1."""
        self.values = {name: array for name, array in self.values.items() if name not in _EDITED}
        self.values["PORV"] = pore_volume
        self._run([keyword for keyword in self.deck if keyword.section == "EDIT"])
        return self.values

    def _run(self, section: list[Keyword]) -> None:
        self.foreign = {}
        for keyword in section:
            with blame(keyword.place), np.errstate(all="ignore"):
                self._apply(keyword)
        if self.foreign:
            log.warning(
                f"these are not among Eclipse's arrays for the grid, and are not used: {', '.join(self.foreign)}"
            )

    def _apply(self, keyword: Keyword) -> None:
        name, records = keyword.name, keyword.records
        if name in ("ENDBOX", "EDIT", "REGIONS"):
            self.box = self.everything
        elif name == "BOX":
            self.box = self._box(items(records[0], 6), self.box)
        elif name in keywords.OPERATIONS:
            box = self.box
            for record in records:
                first, second, *bounds, surplus = items(record, 9)
                if first is None or second is None or surplus is not None:
                    raise InputError(
                        f"expected an array, a value and a box, found '{shorten(' '.join(record.split()))}'"
                    )
                box = self._box(bounds, box)
                self._operate(name, first, second, box, keyword.section)
        elif name in self.needed and records:
            self._fill(name, records[0], keyword.section)
        elif name in keywords.GEOMETRY and self.box != self.everything:
            raise InputError("this keyword is not supported inside a BOX")
        elif keyword.section == "REGIONS":
            pass  # The other arrays of this section cannot change the flow.
        elif records and name not in (*keywords.GEOMETRY, *keywords.SETTINGS) and not keywords.HARMLESS.fullmatch(name):
            self._pass_over(name, records[0])

    def _pass_over(self, name: str, record: str) -> None:
        """Skip an unknown keyword if it is an array of cells, such as a modelling program's FACIES. Refuse
        any other.
        """
        try:
            is_array = _count(record) == math.prod(_shape(self.box))
        except InputError:
            is_array = False
        if not is_array:
            raise InputError("this keyword is unknown, and may change the flow: remove it if it does not")
        self.foreign[name] = None

    def _box(self, bounds: list[str | None], before: Box) -> Box:
        if not any(bounds):
            return before
        # Eclipse takes a missing bound from the box before, and OPM from the whole grid.
        if any(not bound and a != b for bound, a, b in zip(bounds, before, self.everything, strict=True)):
            raise InputError("simulators differ on a box that is partly left to defaults: give all six bounds")
        box = [whole(bound) if bound else default for bound, default in zip(bounds, before, strict=True)]
        if not all(1 <= low <= high <= n for low, high, n in zip(box[::2], box[1::2], self.counts, strict=True)):
            raise InputError(f"the box {box} does not lie in the grid of {self.counts} cells")
        return box

    def _view(self, name: str, box: Box) -> Array:
        if name not in self.values:
            if len(self.values) >= MAX_ARRAYS:
                raise InputError(f"the deck has more than the limit of {MAX_ARRAYS} arrays")
            self.values[name] = np.full(self.counts[::-1], keywords.ARRAYS.get(name, np.nan))
        return self.values[name][tuple(slice(box[i] - 1, box[i + 1]) for i in (4, 2, 0))]

    def _target(self, name: str, box: Box, section: str) -> Array:
        if section == "EDIT" and name in keywords.ARRAYS and name not in _EDITED:
            raise InputError(f"{name} cannot change in the section EDIT: move this to GRID")
        return self._view(name, box)

    def _fill(self, name: str, record: str, section: str) -> None:
        again = name in self.values and self.box == self.everything
        if name in keywords.MULTIPLIERS and again and (self.values[name] != 1).any():
            return  # Multipliers may accumulate, so keep the first array, which will be refused.
        view = self._target(name, self.box, section)
        holder = "the grid" if self.box == self.everything else "the BOX"
        given = values_in(record, view.size, holder, exactly=name not in (*_FROM_ABOVE, "PORO", "TOPS"))
        if len(given) % view[0].size:
            raise InputError(f"found {len(given)} values, but {holder} has {view.size}, in layers of {view[0].size}")
        given = given.reshape(-1, *view.shape[1:])
        if again and name != "PORV" and not np.isnan(given).any():
            log.warning(f"{name} is given again, and the later values count")
        np.copyto(view[: len(given)], given, where=~np.isnan(given))
        if name == "PORO":
            np.nan_to_num(view[: len(given)], copy=False)  # The default of PORO is 0.
            _repeat_downwards(view)
        if name in _FROM_TOP and self.box[4] == 1:
            columns = self._view(name, [*self.box[:4], *self.everything[4:]])
            self.poro_from_top |= name == "PORO" and bool(np.isnan(columns).any())
            np.copyto(columns, given[0], where=np.isnan(columns))

    def _operate(self, operation: str, first: str, second: str, box: Box, section: str) -> None:
        name = second if operation == "COPY" else first
        for array in {first, name}:
            if why := keywords.refusal(array):
                raise InputError(f"{array}: {why}")
        if name not in self.needed:
            if section != "REGIONS" and not keywords.HARMLESS.fullmatch(name):
                raise InputError(f"{shorten(name)} is not an array that this keyword can change")
            return
        if operation != "EQUALS" and first != "PORV" and np.isnan(self._view(first, box)).all():
            raise InputError(f"{shorten(first)} has no values yet")
        view = self._target(name, box, section)
        if operation == "COPY":
            view[...] = self._view(first, box)
        elif operation == "EQUALS" or (operation == "MULTIPLY" and not real(second)):
            view[...] = real(second)
        else:
            _OPERATORS[operation](view, real(second), out=view)


def _repeat_downwards(array: Array) -> None:
    for above, layer in pairwise(array):
        np.copyto(layer, above, where=np.isnan(layer))


def _shape(box: Box) -> list[int]:
    return [high - low + 1 for low, high in zip(box[::2], box[1::2], strict=True)]
