"""Checkpoints: the state before a solve, from which the rest of a run follows bit for bit.

Each rank writes its piece under a new name. Replacing the JSON file then switches to all pieces at once.
"""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from ...bounds.best import Memory
from ...common.arrays import Row
from ...common.parallel import Comm
from ...errors import InputError, log
from ...fem.fields.solution import Guess
from ...grids.pair import GridPair
from ...grids.space import Space
from ...mesh.refinement.balance import join, share
from ...mesh.simplices import Mesh
from ...problem.goals import MEAN
from .folder import atomic
from .identity import RunIdentity
from .saved_mesh import misfit

FORMAT_VERSION = 1
_MESH = [field.name for field in fields(Mesh) if field.name != "labels"]  # Most meshes have no labels.
_MEMORY = "memory: "  # what the names of the memory's arrays start with


class SavedMesh(NamedTuple):
    """This rank's piece of the mesh that is to be solved next, the guess on it, and the rows of the earlier steps."""

    mesh: Mesh
    guess: Guess | None
    history: list[Row]


class Checkpoint:
    """The checkpoints of one run, which has one for each stage."""

    def __init__(self, folder: Path, identity: RunIdentity, comm: Comm) -> None:
        self.folder, self.identity, self.comm = folder, identity, comm

    def _index(self, stage: str) -> Path:
        return self.folder / f"checkpoint{f'_{stage}' * bool(stage)}.json"

    def verify(self) -> bool:
        """Return whether there is a checkpoint. Raise an `InputError` if it belongs to another computation."""
        indices = sorted(self.folder.glob("checkpoint*.json"))
        for path in indices:
            content = _read_index(path)
            fault = None
            if "boxes" not in content and not self.identity.same_first_mesh(content):
                fault = misfit(self.identity.problem.domain, self._whole_mesh(content))
            with _refusing(path):
                if content["identity"]["command"] == self.identity.record["identity"]["command"] == "upscale":
                    conditions = content.get("conditions", "linear" if path == self._index("") else "sealed")
                    if conditions != self.identity.conditions:
                        raise InputError(f"the conditions were {conditions} and are now {self.identity.conditions}")
                self.identity.check(content, fault)
                if content["history"]:
                    self.identity.check_functions(content, finished=(self.folder / "summary.json").exists())
        return bool(indices)

    def has_steps(self) -> bool:
        """Whether resuming would spare any work."""
        return any(_read_index(path)["history"] for path in self.folder.glob("checkpoint*.json"))

    def unverified_step(self, stage: str) -> Row | None:
        """Return the saved first row if that step must be solved again to tell whether the computation is the same."""
        content = _read_index(self._index(stage)) if self._index(stage).exists() else None
        if content and content["history"] and self.identity.repeats_first_step(content):
            return content["history"][0]
        return None

    def verify_step(self, stage: str, saved: Row, repeated: Row) -> None:
        content = _read_index(self._index(stage))
        with _refusing(self._index(stage)):
            if not self.identity.needs_verifying(content):
                return self.identity.check_own_method(saved, repeated, len(content["pieces"]) == self.comm.size)
            self.identity.check_first_step(saved, repeated)
        log.warning(
            "the checkpoint is from an earlier release, and its numbers differ from this problem's, as on another "
            "processor. The first step, solved again, gives the saved result, so the run goes on"
        )

    def save(self, stage: str, mesh: Mesh, guess: Guess | None, history: list[Row], memory: Memory) -> None:
        """Save the mesh of simplices that is to be solved next."""
        self._write(stage, mesh.arrays() | (guess._asdict() if guess else {}), memory, {"history": history})

    def save_structured(
        self, stage: str, plan: list[Any], history: list[Row], space: Space, pair: GridPair, memory: Memory
    ) -> None:
        """Save the last solution on a grid's own cells. `plan` holds the settings that chose the steps to it."""
        if saved := self.unverified_step(stage):
            self.verify_step(stage, saved, history[0])
        arrays = pair._asdict() | {f"parents_{i}": each for i, each in enumerate(space.parents)}
        arrays |= {f"fractions_{i}": each for i, each in enumerate(space.fractions)}
        # The format's key for a run on a grid's cells is "boxes".
        entries = {"boxes": plan, "space": [space.order, space.adapted], "conditions": self.identity.conditions}
        self._write(stage, arrays, memory, entries | {"history": history})

    def _write(self, stage: str, arrays: dict[str, Any], memory: Memory, entries: dict[str, Any]) -> None:
        index = self._index(stage)
        if self.comm.rank == 0:  # The memory is the same on all ranks, so one saves it.
            arrays = arrays | {_MEMORY + name: array for name, array in memory.items()}
        prefix = self.comm.bcast(f"{index.stem}.{uuid.uuid4().hex[:8]}.")
        with atomic(self.folder / f"{prefix}{self.comm.rank}.npz") as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
        self.comm.barrier()
        if self.comm.rank == 0:
            pieces = [f"{prefix}{rank}.npz" for rank in range(self.comm.size)]
            content = {"format_version": FORMAT_VERSION, **self.identity.to_save(), "pieces": pieces}
            with atomic(index) as temporary:
                temporary.write_text(json.dumps(content | entries))
            for old in self.folder.glob(f"{index.stem}.*.npz"):
                if old.name not in pieces:
                    old.unlink()

    def has_mesh(self, stage: str) -> bool:
        """Whether the stage goes on from a saved mesh of simplices.

        It does not if its first step, on a grid's own cells, is still to be verified: the run must begin there again.
        """
        if "order" in (self.unverified_step(stage) or ()):
            return False
        return self._index(stage).exists() and "boxes" not in _read_index(self._index(stage))

    def load_structured(self, stage: str, plan: list[Any]) -> tuple[list[Row], Space, GridPair] | None:
        """Return the saved history, space and solution on a grid's own cells, or None if the stage must start again.

        It must if other settings, or release 0.1.0, chose the saved steps, because this run would choose others.
        """
        content = _read_index(self._index(stage)) if self._index(stage).exists() else {}
        if content.get("boxes") != plan or "space" not in content:
            return None
        if "names" not in content and any(str(entry).startswith(MEAN) for entry in plan):
            return None  # This early checkpoint does not record where the goal's material lay.
        (order, adapted), axes = content["space"], range(self.identity.problem.dim)
        with _arrays(self.folder / content["pieces"][self.comm.rank]) as arrays:
            parents, fractions = (tuple(arrays[f"{name}_{i}"] for i in axes) for name in ("parents", "fractions"))
            pair = GridPair(*(a if a.ndim else a.item() for a in map(arrays.__getitem__, GridPair._fields)))
        return content["history"], Space(order, parents, fractions, adapted), pair

    def load(self, stage: str) -> SavedMesh | None:
        index = self._index(stage)
        if not self.has_mesh(stage):
            return None
        content = _read_index(index)
        if not content["history"]:  # Nothing was solved, and today's first mesh is the better start.
            return None
        if len(content["pieces"]) == self.comm.size:
            mesh, guess = _read_piece(self.folder / content["pieces"][self.comm.rank])
        else:
            mesh, guess = share(self._whole_mesh(content), self.comm), None
        return SavedMesh(mesh, guess, content["history"])

    def memory(self, stage: str) -> Memory:
        """Return what the saved steps handed on, such as the best bounds. Early checkpoints have none of it."""
        with _arrays(self.folder / _read_index(self._index(stage))["pieces"][0]) as arrays:
            return {name.removeprefix(_MEMORY): arrays[name] for name in arrays if name.startswith(_MEMORY)}

    def _whole_mesh(self, content: dict[str, Any]) -> Mesh:
        return join([_read_piece(self.folder / name)[0] for name in content["pieces"]])


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as reason:
        raise InputError(f"{path}: cannot resume, because {reason}") from None


def _read_index(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text())
        version = content["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: cannot resume, because the checkpoint is damaged") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: the checkpoint has format {version}, which needs a later release")
    return content


@contextmanager
def _arrays(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            yield arrays
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path}: cannot resume, because the checkpoint is damaged") from None


def _read_piece(path: Path) -> tuple[Mesh, Guess | None]:
    with _arrays(path) as arrays:
        guess = Guess(*(arrays[name] for name in Guess._fields)) if "flux" in arrays else None
        return Mesh(**{name: arrays[name] for name in _MESH}, labels=arrays.get("labels")), guess
