"""Splits delimited text into fields and numbers. Where the text is ambiguous, it does not guess."""

import csv
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, shorten

_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]  # a line number and its fields


def is_data(row: list[str]) -> bool:
    numeric = [bool(_NUMBER.fullmatch(field)) for field in row if field]
    return bool(numeric) and (numeric[0] or 2 * sum(numeric) > len(numeric))


def split_rows(text: str, cells: int) -> list[Row]:
    """The rows that hold something, without comments and without empty columns at either side."""
    lines = {
        number: line.strip(" ")
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"') and not re.match(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|--|//|sep=)', line)
    }
    try:
        split = csv.reader(lines.values(), delimiter=_delimiter(list(lines.values()), cells), skipinitialspace=True)
        fields = [[field.strip() for field in row] for row in split]
    except csv.Error as error:
        raise InputError(f"not a valid CSV file: {error}") from None
    if len(fields) != len(lines):
        raise InputError("a quotation mark is not closed on its line")
    for row in fields:
        while row and not row[-1]:
            row.pop()
    margin = min((next(i for i, field in enumerate(row) if field) for row in fields if is_data(row)), default=0)
    return [(number, row[margin:] or row) for number, row in zip(lines, fields, strict=True) if row]


def _delimiter(lines: list[str], cells: int) -> str:
    data = [line for line in lines if re.match(r'[\s";|,]*[\d.+-]', line)]
    for mark in ";\t|":
        if data and mark in data[-1]:
            return mark
    if len(data) == cells and any("," in line for line in data) and all(map(_NUMBER.fullmatch, data)):
        # "1,5" is one decimal or two whole numbers. A header tells which, and so does a line without a comma.
        header = lines[-cells - 1] if len(lines) > cells else None
        if header is None and all("," in line for line in data):
            raise InputError(f"'{data[0]}' has a decimal comma, or is two numbers: add a header, 'k' or 'kx,ky'")
        return "," if header and "," in header else ";"
    if any(re.search(r"\d +[\d.+-]", line) for line in data) and not any(", " in line for line in data):
        return " "
    return ","


def numbers(rows: list[Row], columns: list[int]) -> Array:
    fields = [(line, row[column]) for line, row in rows for column in columns]
    for line, field in fields:
        if not field:
            raise InputError(f"line {line}: a value is missing")
        if not _NUMBER.fullmatch(field):
            hint = ": write it without separating the thousands" * bool(re.search(r"\d[ ,.']\d{3}\b", field))
            raise InputError(f"line {line}: '{shorten(field)}' is not a number{hint}")
    commas = [(line, field) for line, field in fields if "," in field]
    if commas and (any("." in field for _, field in fields) or all(_GROUPED.fullmatch(f) for _, f in commas)):
        line, field = commas[0]
        raise InputError(f"line {line}: the comma in '{field}' may mark decimals or thousands: use a decimal point")
    values = [float(field.lower().replace(",", ".").replace("d", "e")) for _, field in fields]
    return np.reshape(values, (len(rows), len(columns)))
