"""Splits delimited text into fields and numbers. Where the text is ambiguous, it does not guess."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, shorten

_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|--|//|sep=)')
_DATA = re.compile(r'[\s";|,]*[\d.+-]')


class Table(NamedTuple):
    """The rows of data, which all have `width` fields, and the rows of text `above` them."""

    above: list[list[str]]
    lines: list[int]  # the line number of each row in the file
    width: int
    fields: list[str]  # the fields of all rows, row after row

    def numbers(self, columns: list[int]) -> Array:
        texts = ["\n".join(self.fields[column :: self.width]) for column in columns]
        try:
            values = [_floats(text) for text in texts]
        except ValueError:
            line, field = next(((n, f) for n, f in self._entries(columns) if not _NUMBER.fullmatch(f)), (0, ""))
            if not field:
                raise InputError(f"line {line}: a value is missing") from None
            hint = ": write it without separating the thousands" * bool(re.search(r"\d[ ,.']\d{3}\b", field))
            raise InputError(f"line {line}: '{shorten(field)}' is not a number{hint}") from None
        if any("," in text for text in texts):
            commas = (field for _, field in self._entries(columns) if "," in field)
            if any("." in text for text in texts) or all(map(_GROUPED.fullmatch, commas)):
                line, field = next(entry for entry in self._entries(columns) if "," in entry[1])
                raise InputError(
                    f"line {line}: the comma in '{field}' may mark decimals or thousands: use a decimal point"
                )
        return np.stack(values, axis=1)

    def without(self, rows: int, columns: int) -> "Table":
        """Return the table without its first row if `rows` is 1, and without its first column if `columns` is 1."""
        fields = self.fields[rows * self.width :]
        if columns:
            del fields[:: self.width]
        above = [row[columns:] if len(row) == self.width else row for row in self.above]
        return Table(above, self.lines[rows:], self.width - columns, fields)

    def _entries(self, columns: list[int]) -> Iterator[tuple[int, str]]:
        for row, line in enumerate(self.lines):
            for column in columns:
                yield line, self.fields[row * self.width + column].strip()


def is_count(labels: Array) -> bool:
    """Whether the labels just number the rows or columns, from 0 or from 1."""
    return len(labels) > 0 and labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())


def _floats(text: str) -> Array:
    return np.array(text.lower().replace(",", ".").replace("d", "e").replace("_", "?").split("\n"), dtype=float)


def read_table(text: str, cells: int) -> Table:
    """Split text into a table. Comments, empty rows, and empty columns at either side are dropped."""
    every = text.split("\n")
    numbers = [
        number
        for number, line in enumerate(every, 1)
        if line[:1].isdigit() or (line.strip(' \t,;|"') and not _COMMENT.match(line))
    ]
    lines = [every[number - 1].strip(" ") for number in numbers]
    reader = csv.reader(lines, delimiter=_delimiter(lines, cells), skipinitialspace=True)
    above: list[list[str]] = []
    kept: list[int] = []
    fields: list[str] = []
    width = 0
    try:
        for index, row in enumerate(reader):
            if reader.line_num != index + 1:
                raise InputError("a quotation mark is not closed on its line")
            while row and not row[-1].strip():
                row.pop()
            if row and not width:
                row = [field.strip() for field in row]
                if not _is_data(row):
                    above.append(row)
                    continue
                width = len(row)
            if (
                len(kept) == 1
                and len(row) == width + 1
                and fields in ([str(n + s) for n in range(width)] for s in (0, 1))
            ):
                # Where blanks separate the fields, the header has no empty field above the index, so add one.
                fields, width = ["", *fields], width + 1
            if row and len(row) != width:
                raise InputError(
                    f"line {numbers[index]} has {len(row)} values and line {kept[0]} has {width}: is it truncated?"
                )
            if row:
                kept.append(numbers[index])
                fields += row
    except csv.Error as error:
        raise InputError(f"not a valid CSV file: {error}") from None
    if not kept:
        raise InputError("the file holds no numbers")
    while not any(map(str.strip, fields[::width])):
        del fields[::width]
        above, width = [row[1:] or row for row in above], width - 1
    return Table(above, kept, width, fields)


def _is_data(row: list[str]) -> bool:
    numeric = [bool(_NUMBER.fullmatch(field)) for field in row if field]
    return bool(numeric) and (numeric[0] or 2 * sum(numeric) > len(numeric))


def _delimiter(lines: list[str], cells: int) -> str:
    data = [line for line in lines if line[0].isdigit() or _DATA.match(line)]
    for mark in ";\t|":
        if data and mark in data[-1]:
            return mark
    body = "\n".join(data)
    if len(data) == cells and "," in body and all(map(_NUMBER.fullmatch, data)):
        # "1,5" is one decimal number or two whole numbers. A header tells which, and so does a line without a comma.
        header = lines[-cells - 1] if len(lines) > cells else None
        if header is None and all("," in line for line in data):
            raise InputError(f"'{data[0]}' has a decimal comma, or is two numbers: add a header, 'k' or 'kx,ky'")
        return "," if header and "," in header else ";"
    return " " if " " in body and ", " not in body and re.search(r"\d +[\d.+-]", body) else ","
