"""Decides whether a checkpoint belongs to a run.

A problem is known by its statement. Its *reading*, which is what this release and this processor have made of the
statement, is compared too, but only up to rounding: a corrected reader or mesher may give another one.
"""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...adapt.route import Route
from ...common.arrays import Array, Row
from ...errors import InputError, log
from ...mesh.simplices import Mesh
from ...problem.model import Problem
from ...settings import Settings, function_file
from .functions import OwnFunction

# Changing one of these would make the history so far that of another computation.
_FIXED = ("method", "element", "marking", "bulk", "flux_rule", "refinement")
# What a checkpoint means if it does not say.
_IMPLIED = {"flux_rule": "projection", "refinement": "bisection", "oscillation": "on", "method_options": "{}"}
_MESH, _FORMULA = "first mesh", "meaning of a permeability formula"
_AT_CENTRES = "its value at the centre of each first cell"
_ITSELF = "its value at every point"
_FIRST_MEANINGS = {_FORMULA: _AT_CENTRES}  # what a checkpoint means if it records no meanings
_GRID, _FUNCTIONS = "grid", "Python functions"
_BLOCKS = 32
_AFRESH = "Its results stay readable. Without --resume, the run starts again"


class ArraySketch(NamedTuple):
    """A few numbers by which two long arrays can be compared up to rounding."""

    exact: str  # a digest of the whole numbers that go with the array
    sums: list[float]
    terms: int  # in each sum

    def agrees(self, other: "ArraySketch", tolerance: float) -> bool:
        if (self.exact, self.terms, len(self.sums)) != (other.exact, other.terms, len(other.sums)):
            return False
        noise = 1e-13 * math.sqrt(self.terms)
        return bool(np.allclose(self.sums, other.sums, rtol=0, atol=max(tolerance, noise)))


def _sketch(numbers: Array, *whole: Any) -> ArraySketch:
    """Return weighted sums over blocks of `numbers`, which are of order 1, and a digest of the integers in `whole`.

    The weights have sizes from 1 to 2 and follow no pattern, so that changes are unlikely to cancel.
    """
    flat = numbers.ravel()
    blocks = np.array_split(flat, min(_BLOCKS, max(len(flat), 1)))
    index = np.arange(1, len(blocks[0]) + 1, dtype=np.uint64)
    uniform = (index * index * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) / 2**23 - 1
    weights = uniform + np.copysign(1, uniform)
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(each, dtype="<i8").tobytes() for each in (len(flat), *whole)))
    return ArraySketch(digest.hexdigest()[:16], [float((b * weights[: len(b)]).sum()) for b in blocks], len(weights))


def _cells_key(mesh: Mesh) -> Array:
    """Return a hash of the cells with their regions and patches, which does not depend on the order of the cells."""
    keys = np.zeros(len(mesh.cells), dtype=np.uint64)
    for column in (*mesh.cells.T, mesh.region, *mesh.patch.T):
        keys = (keys ^ (keys >> np.uint64(29)) ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return keys.sum(keepdims=True).view(np.int64)


def _permeability(tensors: Array) -> ArraySketch:
    """Sketch the tensors. Each entry is taken relative to its own cell's diagonal, so the contrast hides no change."""
    diagonal = np.einsum("nii->ni", tensors)
    i, j = np.triu_indices(tensors.shape[1], 1)
    return _sketch(np.hstack([np.log(diagonal), tensors[:, i, j] / np.sqrt(diagonal[:, i] * diagonal[:, j])]))


def _data(problem: Problem) -> ArraySketch:
    """Sketch where each source and boundary condition acts, and samples of those that are Python functions."""
    pieces = (problem.source, problem.body_force, problem.boundary_value, problem.exact_gradient, *problem.leakage_data)
    whole, numbers = [problem.has_pressure, problem.leakance > 0], [np.empty(0)]
    for data in (piece for piece in pieces if piece is not None):
        used = list(dict.fromkeys(data.index.tolist()))  # in an order that the entries' own does not affect
        place = np.zeros(len(data.fields), dtype=int)
        place[used] = np.arange(len(used))
        whole.append(place[data.index])
        for function in (data.fields[number] for number in used if data.fields[number].text is None):
            samples = np.nan_to_num(function.unchecked(problem.sample_points), posinf=0, neginf=0).ravel()
            size = np.abs(samples).max() or 1.0
            numbers += [samples / size, np.log([size])]
    for by_cell in (each.by_cell for each in (problem.source, *problem.leakage_data) if each.by_cell is not None):
        size = np.abs(by_cell).max() or 1.0
        numbers += [by_cell / size, np.log([size])]
    return _sketch(np.concatenate(numbers), *whole)


def _function_samples(problem: Problem) -> ArraySketch | None:
    """Samples that `_data` and the fingerprint lack: on the boundary itself, and of a permeability off the centres."""
    samples = []
    if any(field.text is None for field in problem.boundary_value.fields):
        mesh, weights = problem.domain.mesh, np.sqrt(np.arange(2, problem.dim + 2))
        cell, side = mesh.patched
        order = np.lexsort([side, *mesh.cells[cell].T])
        points = problem.points(mesh.facet_corners(cell[order], side[order]), weights[None] / weights.sum())
        values = np.nan_to_num(problem.boundary_value(points, mesh.patch[cell, side][order], check=False).ravel())
        size = np.abs(values).max(initial=0) or 1.0
        samples += [values / size, np.log([size])]
    if problem.varying and any(field.formulas is None for field in problem.varying.fields):
        mesh, weights = problem.domain.mesh, np.sqrt(np.arange(2, problem.dim + 3))
        tensors = problem.permeability_on(mesh).at(weights[None] / weights.sum())[np.lexsort(mesh.cells.T), 0]
        samples.append(np.array(_permeability(tensors).sums))
    return _sketch(np.concatenate(samples)) if samples else None


def _grid_digest(problem: Problem) -> str:
    """Return a digest of a problem on a grid. `Problem.fingerprint` would first cut the grid into simplices."""
    grid, source = problem.domain.grid, problem.source
    assert grid is not None
    digest = hashlib.sha256(str(grid.shape).encode())
    arrays = [*grid.lines, problem.domain.origin, grid.cells, np.einsum("nii->ni", problem.permeability)]
    arrays += [problem.has_pressure, problem.leakance, np.empty(0) if source.by_cell is None else source.by_cell]
    for data in (source, problem.body_force, problem.boundary_value):
        digest.update(repr([field.text for field in data.fields]).encode())
        arrays.append(data.index)
    for numbers in arrays:
        digest.update(np.ascontiguousarray(numbers, dtype="<f8").data)
    return digest.hexdigest() + " tilted" * problem.tilted


def _names_digest(problem: Problem) -> str:
    """Return a digest of where each named material and boundary lies, which the other digests leave out.

    A zone can move without changing any permeability, and its mean pressure is then another quantity. The digest also
    covers the reference length, and whether there is an exact solution.
    """
    length = problem.reference_length / problem.domain.extent.max()
    digest = hashlib.sha256(f"{length:.9e} {problem.exact_gradient is None}".encode())
    materials = [(group.label, group.members) for group in problem.domain.materials]
    for groups in (materials, problem.reported.items()):
        for name, members in sorted(groups, key=lambda group: group[0]):
            digest.update(f"{name!r} {len(members)}".encode() + np.sort(members).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _reading(problem: Problem, structured: bool) -> dict[str, ArraySketch]:
    domain = problem.domain
    size = domain.extent.max()
    place = [math.log(size), *np.arcsinh(domain.origin / size)]
    if structured and (grid := domain.grid):
        cells = {_GRID: _sketch(np.append(np.concatenate(grid.lines) / size, place), grid.shape, grid.cells)}
    else:
        cells = {_MESH: _sketch(np.append(domain.mesh.points / size, place), _cells_key(domain.mesh))}
    if not structured and (samples := _function_samples(problem)):
        cells[_FUNCTIONS] = samples
    return cells | {
        "permeability": _permeability(problem.permeability),
        "sources and boundary conditions": _data(problem),
    }


def saved_at_centres(folder: Path) -> bool:
    """Whether the run that is saved there took a permeability formula at the centres of the first cells."""
    for path in folder.glob("checkpoint*.json"):
        with suppress(OSError, ValueError, AttributeError):  # Opening the run reports a damaged checkpoint.
            return json.loads(path.read_text()).get("meanings", _FIRST_MEANINGS).get(_FORMULA) == _AT_CENTRES
    return False


def began_on_first_mesh(folder: Path, problem: Problem) -> bool | None:
    """Whether the run that is saved there began on this problem's first mesh. None if its checkpoint does not say."""
    for path in folder.glob("checkpoint*.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            return _reading(problem, False)[_MESH].agrees(
                ArraySketch(*json.loads(path.read_text())["reading"][_MESH]), 1e-6
            )
        return None
    return True


class RunIdentity:
    """What a checkpoint records of its computation, and the checks of a saved record against this run."""

    def __init__(
        self,
        command: str,
        problem: Problem,
        settings: Settings,
        route: Route,
        functions: Mapping[str, Callable[..., Any]],
    ) -> None:
        """A run on a grid's own cells knows its problem by the grid, and any other by the simplices."""
        self.problem, self.conditions, statement = problem, settings.conditions, problem.statement
        self.settings, structured = settings, route.structured
        fixed = {name: settings.recorded()[name] for name in _FIXED}
        self.functions = {name: OwnFunction(function) for name, function in functions.items()}
        meanings = {_FORMULA: _AT_CENTRES} if problem.at_centres else {_FORMULA: _ITSELF} if problem.varying else {}
        self.record: dict[str, Any] = {
            "identity": {"command": command, "problem": self._digest(structured), **fixed},
            "statement": statement.key_digests,
            "files": statement.file_digests,
            "meanings": meanings,
            "reading": _reading(problem, structured),
            "names": _names_digest(problem),
            "options": {
                "list of goals": ", ".join(sorted(set(settings.goals))) or "empty",
                "error_rule": settings.error_rule,
                "method_options": json.dumps(settings.recorded()["method_options"]),
                "oscillation": "on" if settings.oscillation else "off",
                "choice of cells": "planned" if route.planned else "by the marking rule",
            },
        }
        self._other_kind: tuple[str, dict[str, ArraySketch]] | None = None
        if located := function_file("method", settings.method):
            self.record["method_file"] = hashlib.sha256(located[0].read_bytes()).hexdigest()[:16]

    def to_save(self) -> dict[str, Any]:
        """Return the record, with the user's functions as they are now."""
        return self.record | {"functions": {name: function.record() for name, function in self.functions.items()}}

    def _digest(self, structured: bool) -> str:
        return _grid_digest(self.problem) if structured and self.problem.domain.grid else self.problem.fingerprint

    def _numbers(self, saved: dict[str, Any]) -> tuple[str, dict[str, ArraySketch]]:
        """Return this problem's digest and reading: of the grid or of the simplices, whichever the saved run used."""
        structured = _GRID in saved.get("reading", ())
        if structured == (_GRID in self.record["reading"]):
            return self.record["identity"]["problem"], self.record["reading"]
        if self._other_kind is None:
            self._other_kind = self._digest(structured), _reading(self.problem, structured)
        return self._other_kind

    def check(self, saved: dict[str, Any], misfit: str | None = None) -> None:
        """Raise an `InputError` with the reason why the run cannot go on from a checkpoint, if there is one.

        `misfit` says how its mesh differs from the domain, if it does.
        """
        now = self.record["identity"] | self.record["options"]
        for name in self.functions if "options" not in saved else ():
            if isinstance(getattr(self.settings, name), partial):  # Earlier releases gave every partial this name.
                now[name] = "function partial"
        if saved["identity"].get("method") == f"function {now['method'].replace('-', '_')}":
            now["method"] = saved["identity"]["method"]  # Earlier releases named af.methods.aug_h so, and not aug-h.
        for name, value in (_IMPLIED | saved["identity"] | saved.get("options", {})).items():
            if name != "problem" and value != now[name]:
                raise InputError(f"the {name} was {value} and is now {now[name]}")
        for name, meaning in saved.get("meanings", _FIRST_MEANINGS).items():
            if self.record["meanings"].get(name, meaning) != meaning:
                raise InputError(f"the {name} was {meaning}, and is now {self.record['meanings'][name]}. {_AFRESH}")
        if "statement" in saved:
            self._check_problem(saved)
        elif self.needs_verifying(saved) and (misfit or not self.problem.statement.rounded_by_processor):
            raise InputError(self._changed_or_misread(misfit))
        if misfit:
            raise InputError(f"the saved run was made on a wrong mesh: {misfit}. {_AFRESH}")

    def check_functions(self, saved: dict[str, Any], finished: bool) -> None:
        """Raise an `InputError` if one of the user's functions differs from the one that the checkpoint records.

        The method of a run that has not `finished` may have other code, since that may be what mends it. Its first
        step must still give the saved result.
        """
        edited = "functions" not in saved and saved.get("method_file") != self.record.get("method_file")
        for name, function in self.functions.items():
            if (before := saved.get("functions", {}).get(name)) is None:
                if name == "marking" or not function_file("method", self.settings.method):
                    log.warning(f"the checkpoint is from an earlier release, which knew the {name} by its name alone")
                continue
            if change := function.changed_value(before):
                raise InputError(f"the {name} has changed: {change}. {_AFRESH}")
            if function.has_other_code(before) and (finished or name != "method"):
                raise InputError(f"the {name} has changed, in its code. {_AFRESH}")
            edited |= function.has_other_code(before)
            function.inherit_state(before)
        if edited:
            what = "file" if function_file("method", self.settings.method) else "code"
            log.warning(f"the method's {what} has changed since the checkpoint: the earlier steps are the old method's")

    def _same_bits(self, saved: dict[str, Any]) -> bool:
        return bool(saved["identity"]["problem"] == self._numbers(saved)[0])

    def _check_problem(self, saved: dict[str, Any]) -> None:
        same_names = saved.get("names", self.record["names"]) == self.record["names"]
        same_numbers = self._same_bits(saved) and _FUNCTIONS not in self._read_otherwise(saved)
        if same_numbers and same_names:  # A new statement with the same numbers is no change.
            return
        keys, files = self.record["statement"], self.record["files"]
        changed = [f"'{key}'" for key in keys | saved["statement"] if keys.get(key) != saved["statement"].get(key)]
        changed += [name for name, digest in saved["files"].items() if files.get(name) != digest]
        if changed:
            raise InputError(f"the problem has changed, in {' and '.join(changed)}")
        parts = self._read_otherwise(saved)
        if "geometry" in keys or self.problem.statement.paths:  # The saved mesh itself is checked instead.
            parts = [part for part in parts if part != _MESH]
        if not same_names and not parts and self.problem.statement.has_computed_parts:
            raise InputError("the problem has changed, in where its materials or boundaries lie")
        if parts and (further := [name for name in files if name not in saved["files"]]):
            raise InputError(f"the problem has changed: the saved run did not read {' and '.join(further)}. {_AFRESH}")
        if parts and self.problem.statement.has_computed_parts:
            raise InputError(f"the problem has changed, in its {' and '.join(parts)}")
        if parts:
            raise InputError(
                f"the problem is stated as before, but the saved run read its {' and '.join(parts)} differently: "
                f"the reader or the mesher has changed since. {_AFRESH}"
            )

    def _read_otherwise(self, saved: dict[str, Any]) -> list[str]:
        """List the parts of the problem whose numbers differ from the saved ones by more than rounding.

        Python functions and arrays are known by their numbers alone, so they get a tight tolerance. A formula gets a
        loose one, since it may lose digits where terms cancel.
        """
        tolerance = 1e-12 if self.problem.statement.has_computed_parts else 1e-6
        new, old = self._numbers(saved)[1], saved["reading"]
        tolerances = dict.fromkeys(old, tolerance) | {_FUNCTIONS: 1e-8}
        return [
            part for part in old if part not in new or not new[part].agrees(ArraySketch(*old[part]), tolerances[part])
        ]

    def same_first_mesh(self, saved: dict[str, Any]) -> bool:
        """Whether the saved run is known to have begun on this problem's first mesh."""
        if "reading" in saved:
            return not {_MESH, _GRID} & set(self._read_otherwise(saved))
        return self._same_bits(saved) and not self.problem.domain.recipe

    def needs_verifying(self, saved: dict[str, Any]) -> bool:
        """Whether the checkpoint holds only a digest of computed numbers, as in release 0.1.0, and that digest differs.

        The problem may still be the same, since another processor rounds those numbers differently.
        """
        return "statement" not in saved and not self._same_bits(saved)

    def repeats_first_step(self, saved: dict[str, Any]) -> bool:
        """Whether to solve the first step again. A user's method may depend on what no record shows, such as a file."""
        return self.needs_verifying(saved) or ("method" in self.functions and self.same_first_mesh(saved))

    def check_own_method(self, saved: Row, repeated: Row, same_ranks: bool) -> None:
        """Raise an `InputError` unless the first step, solved again, gives the saved numbers.

        The tolerance is wider on another number of ranks, where an iterative solver may stop at another iterate.
        """
        for key in ("dofs", "solution_norm", "estimator"):
            size = np.nansum([saved["solution_norm"], saved[key]])
            slack = 0 if key == "dofs" else (1e-7 if same_ranks else 1e-3) * size
            if not np.isclose(repeated[key], saved[key], rtol=0, atol=slack, equal_nan=True):
                raise InputError(
                    f"the method has changed: in the first step, {key} was {saved[key]:.8g} and is now "
                    f"{repeated[key]:.8g}. {_AFRESH}"
                )

    def check_first_step(self, saved: Row, repeated: Row) -> None:
        """Verify a run of release 0.1.0: the first step, solved again, must give the saved numbers."""
        exact = saved["iterations"] == repeated["iterations"] == 1
        tolerance = (1e-10 if exact else 1e-5) * saved["solution_norm"]
        keys = [key for key in ("estimator", "solution_norm", "error") if key in saved or key in repeated]
        same = all(abs(saved.get(key, math.inf) - repeated.get(key, math.inf)) <= tolerance for key in keys)
        if "order" in saved and saved["cells"] >= 5000:  # These solves stop early, differently in each release.
            same = max(saved["lower"], repeated["lower"]) <= min(saved["upper"], repeated["upper"])
        if not same or saved["dofs"] != repeated["dofs"]:
            raise InputError(self._changed_or_misread())

    def _changed_or_misread(self, misfit: str | None = None) -> str:
        if not self.problem.statement.paths and not self.problem.domain.recipe:
            return "the problem has changed"
        if misfit:
            return f"the problem has changed, or else the saved run was made on a wrong mesh: {misfit}. {_AFRESH}"
        fault = "misread its files" if self.problem.statement.paths else "meshed its shapes otherwise"
        return f"the problem has changed, or else the earlier release that saved the run {fault}. {_AFRESH}"
