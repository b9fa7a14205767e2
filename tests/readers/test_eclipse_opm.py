"""Generated decks, read by us and by OPM."""

from contextlib import suppress

import numpy as np
import pytest
from reading import field, load_grid

import aug_firedrake as af

MILLIDARCY = 9.869233e-16
PERMEABILITIES = ["PERMX", "PERMY", "PERMZ"]


class Writer:
    """Writes a deck as people do: with remarks, commas, repeats, boxes and operations."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.counts = self.random.integers(1, 4, 3) + np.array([1, 0, 1])

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def keyword(self, name, *records):
        remark = self.pick("", "", " -- a remark", "   from the logs", " mD/ft", " 2019 survey")
        return name + remark + "\n" + "".join(f"{record} /{self.pick('', ' done')}\n" for record in records)

    def value(self, name):
        if name in PERMEABILITIES:
            return self.random.integers(1, 500)
        return self.pick(0, *[1] * 7) if name == "ACTNUM" else self.pick(0, 0.1, 0.2, 0.25, 0.5, 0.5, 1, 1)

    def array(self, name, count, defaults=False):
        words = ["1*" if defaults and self.random.random() < 0.2 else str(self.value(name)) for _ in range(count)]
        return self.keyword(name, self.pick(" ", ",", ", ", "\n").join(words))

    def box(self):
        ends = np.sort(self.random.integers(1, self.counts[:, None] + 1, (3, 2)))
        return " ".join(map(str, ends.ravel())), np.prod(np.diff(ends) + 1)

    def first(self, name):
        """The whole array, or that of the top layer."""
        nx, ny, nz = self.counts
        if self.random.random() < 0.7:
            return self.array(name, nx * ny * nz)
        return self.keyword("BOX", f"1 {nx} 1 {ny} 1 1") + self.array(name, nx * ny) + "ENDBOX\n"

    def change(self, names):
        name, (bounds, count) = self.pick(*names), self.box()
        operations = ["EQUALS"] + ["MULTIPLY"] * (name != "ACTNUM") + ["ADD"] * (name == "PORV")
        operations += ["ADD", "COPY", "MINVALUE", "MAXVALUE"] * (name in PERMEABILITIES)
        if self.random.random() < 0.4:
            return self.keyword("BOX", bounds) + self.array(name, count, name in PERMEABILITIES) + "ENDBOX\n"
        operation = self.pick(*operations)
        second = self.pick(*PERMEABILITIES) if operation == "COPY" else self.value(name)
        records = [f"{name} {second} {self.pick('', box, box)}" for box in (bounds, self.box()[0])]
        return self.keyword(operation, *records[: self.pick(1, 2)]) + "/\n"

    def deck(self):
        nx, ny, nz = self.counts
        text = "RUNSPEC\n" + self.pick("", "TITLE\nA test\n", "TITLE\n\n", "TITLE\n-- none\n", "TITLE\nGRID\n")
        text += self.keyword("DIMENS", f"{nx} {ny} {nz}") + "WATER\nMETRIC\n" + self.keyword("GRID").replace("/", " ")
        text += "".join(self.keyword(name, f"{nx * ny * nz}*{self.pick(1, 2.5)}") for name in ("DX", "DY", "DZ"))
        text += self.keyword("TOPS", f"{nx * ny}*100") + "".join(map(self.first, ["PORO", *PERMEABILITIES]))
        text += "".join(
            self.change([*PERMEABILITIES, "PORO", "NTG", "MULTPV", "ACTNUM"]) for _ in range(self.pick(1, 4))
        )
        return text + "EDIT\n" + "".join(self.change(["MULTPV", "PORV"]) for _ in range(self.pick(0, 1, 3)))


def differs(seed, path):
    """None if OPM refuses the deck, or if a notice says that OPM reads it otherwise."""
    text = Writer(seed).deck()
    with suppress(RuntimeError, ValueError):
        from opm.io.ecl_state import EclipseState
        from opm.io.parser import Parser

        state = EclipseState(Parser().parse_string(text))
        properties, grid = state.field_props(), state.grid()
        theirs = np.array([properties[name] for name in PERMEABILITIES]) / MILLIDARCY
        if "NTG" in properties:
            theirs[:2] *= properties["NTG"]
        if not grid.nactive or not theirs.all():
            return None
        try:
            problem = load_grid(path, text)
        except af.InputError:
            return True
        if any("In OPM" in notice for notice in problem.notices):
            return None
        ours = field(problem).reshape(3, -1)
        return ours[:, ours[0] > 0].tolist() != [pytest.approx(row, rel=1e-6) for row in theirs.tolist()]
    return None


def test_generated_decks_agree_with_opm(tmp_path):
    found = {seed: differs(seed, tmp_path / "a.DATA") for seed in range(150)}
    assert [seed for seed, different in found.items() if different] == []
    assert list(found.values()).count(False) > 90
