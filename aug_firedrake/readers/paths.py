"""Finds the files that other files name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, blame
from .text import read_text

MAX_INCLUDES, MAX_DEPTH = 10_000, 30


def resolve(name: str, folder: Path) -> Path:
    """Return the path that a file in `folder` means by `name`. The name may come from Windows or another locale."""
    slashed = name.replace("\\", "/")
    in_utf8 = os.fsdecode(slashed.encode("utf-8", "surrogateescape"))
    paths = [folder / os.path.expanduser(each) for each in (name, slashed, in_utf8)]
    return next(filter(os.path.exists, paths), paths[-1])


class Includes:
    """Follows the files that one file includes, and bounds their number and their total size."""

    def __init__(self, root: Path, limit: int) -> None:
        self.open, self.limit, self.size = [root], limit, 0
        self.files: list[Path] = []

    def find(self, name: str) -> Path:
        """Return the path of an included file. Its name is relative to the first file, or else to the including one."""
        paths = [resolve(name, file.parent) for file in (self.open[0], self.open[-1])]
        return next(filter(os.path.exists, paths), paths[0])

    @contextmanager
    def enter(self, name: str, keyword: str) -> Iterator[str]:
        """Yield the text of an included file. Within the block, that file counts as open."""
        path = self.find(name)
        with blame(f"{keyword} {name}"):
            if os.path.realpath(path) in map(os.path.realpath, self.open):
                raise InputError("the file includes itself, in a cycle")
            if len(self.files) >= MAX_INCLUDES or len(self.open) > MAX_DEPTH:
                raise InputError(f"the limit is {MAX_INCLUDES} included files, nested {MAX_DEPTH} deep")
            self.files.append(path)
            text = read_text(path, self.limit)
            self.size += len(text)
            if self.size > self.limit:
                raise InputError(f"the included files are larger than the limit of {self.limit / 1e6:g} MB")
            self.open.append(path)
            yield text
            self.open.pop()
