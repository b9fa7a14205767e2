"""The output folder. A run that fails or is killed leaves earlier results as they were."""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError

_OURS = re.compile(
    r"history\.csv|summary\.json|(convergence|intervals)\.png|(pressure|flux|mesh)(_[xyz])?\.png"
    r"|solution(_[xyz])?(\.\d+)?\.(pvd|p?vtu)|checkpoint(_[xyz])?(\.json|\.\w+\.\d+\.npz)"
    r"|field_[\w -]+\.png|profile_[\w-]+\.(csv|png)"
)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path. Its file replaces `path` once the block has ended without an error."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        temporary.unlink(missing_ok=True)
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _our_files(folder: Path) -> list[Path]:
    """List the files that a run writes, in an order in which each comes after those that it refers to."""
    rank = {".pvtu": 1, ".pvd": 2, ".json": 3}
    files = [path for path in folder.iterdir() if _OURS.fullmatch(path.name)]
    return sorted(files, key=lambda path: (rank.get(path.suffix, 0), path.name))


def _version(path: Path) -> tuple[int, int]:
    status = path.lstat()
    return status.st_ino, status.st_mtime_ns


def _link(files: list[Path], folder: Path) -> None:
    for source in files:
        with atomic(folder / source.name) as temporary:
            try:
                os.link(source, temporary)
            except OSError:
                shutil.copyfile(source, temporary)


class Folder:
    """A run writes into the folder itself if that holds no results, and otherwise into ``unfinished``."""

    def __init__(self, path: Path) -> None:
        self.path, self.unfinished = path, path / "unfinished"
        self._lock: int | None = None
        self._earlier: dict[Path, tuple[int, int]] = {}

    def lock(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDONLY)
            with atomic(self.path / ".writable") as probe:
                probe.touch()
            (self.path / ".writable").unlink()
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"out: cannot write to the folder {self.path}: {cause}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"out: another run is writing to {self.path}") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def latest(self) -> Path:
        """Return the folder that the most recent run has written to."""
        return self.unfinished if any(self.unfinished.glob("checkpoint*.json")) else self.path

    def begin(self, resume: bool) -> Path:
        """Return the folder to write to. The files that earlier runs left in it are removed by `publish`."""
        work = self._choose(resume)
        self._earlier = {path: _version(path) for path in _our_files(work) if not path.name.startswith("checkpoint")}
        return work

    def _choose(self, resume: bool) -> Path:
        for stale in (*self.path.glob(".*.tmp"), *self.unfinished.glob(".*.tmp")):
            if _OURS.fullmatch(stale.name[1:-4]):
                stale.unlink()
        if resume and self.latest() == self.unfinished:
            return self.unfinished
        self._clear()
        checkpoints = [path for path in _our_files(self.path) if path.name.startswith("checkpoint")]
        finished = (self.path / "summary.json").exists()
        if resume and checkpoints and not finished:
            return self.path
        if not finished and not (self.path / "history.csv").exists():
            for path in reversed(checkpoints):
                path.unlink()
            return self.path
        self.unfinished.mkdir(exist_ok=True)
        if resume:
            _link(checkpoints, self.unfinished)
        return self.unfinished

    def publish(self, work: Path) -> None:
        for path, version in self._earlier.items():
            if path.exists() and _version(path) == version:
                path.unlink()
        if work != self.path:
            files = _our_files(work)
            _link(files, self.path)
            for path in _our_files(self.path):
                if not (work / path.name).exists():
                    path.unlink()
            self._clear()

    def _clear(self) -> None:
        if self.unfinished.is_dir():
            for path in reversed(_our_files(self.unfinished)):
                path.unlink()
            if not any(self.unfinished.iterdir()):
                self.unfinished.rmdir()
