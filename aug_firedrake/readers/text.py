"""Reads files within a limit on their size, and text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from ..errors import InputError, log

MAX_MESH_BYTES = 8_000_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COLOURS = re.compile(r"\x1b\[[\d;]*[mK]")  # the colour codes in text that was copied from a terminal
_LOOKALIKES = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}


def read_bytes(path: Path, limit: float, count: int = -1) -> bytes:
    """Return the file's bytes, or the first `count` of them. Refuse a file that is larger than `limit`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file")
        if path.stat().st_size > limit:
            raise InputError(f"the file is larger than the limit of {limit / 1e6:g} MB")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"cannot read the file: {error}") from None


def label(data: bytes) -> str:
    """Return a name from a binary file as text, without its padding."""
    data = data.partition(b"\0")[0].strip()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(path: Path, limit: int) -> str:
    """Return the file's text, with plain spaces, minus signs and line ends, whatever its encoding."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(f"the file is truncated or is not valid {encoding} text") from None
        log.warning(f"{path.name} is not UTF-8 and is read as Windows-1252")
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("this is not a text file")
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    text = _COLOURS.sub("", text)
    return re.sub(r"\r+\n?", "\n", text)
