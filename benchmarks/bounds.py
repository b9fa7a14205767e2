"""Times `upscale` with its defaults against NGSolve, OPM and finite volumes, as whole processes, and prints a table."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from fields import FIELDS, Field, permeability, spe10

from aug_firedrake.output.files.history import read_history

ENVIRONMENT = dict(os.environ)  # without what MPI has set behind os.environ, which would mislead mpiexec


def timed(*command: Any) -> tuple[float, float, str]:
    """Seconds, gigabytes and the output."""
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9, output


def gap(bounds: dict[str, Any]) -> float:
    return max(1 - each["lower"] / each["upper"] for each in bounds.values())


def opm(values: Any, folder: Path) -> tuple[float, float]:
    """The seconds that OPM's upscale_perm takes on a unit cube, and its kx, which comes without bounds."""
    nz, ny, nx = values.shape
    pillars = [(i / nx, j / ny, z) for j in range(ny + 1) for i in range(nx + 1) for z in (0, 1)]
    depths = np.repeat(np.repeat(np.arange(nz + 1) / nz, 2)[1:-1], 4 * nx * ny)
    arrays = {"COORD": pillars, "ZCORN": depths, "PERMX": values, "PORO": 0.2 + 0 * values}
    records = [f"{name}\n" + "\n".join(map(repr, np.ravel(array).tolist())) + " /" for name, array in arrays.items()]
    (folder / "cube.grdecl").write_text("\n".join([f"SPECGRID\n{nx} {ny} {nz} 1 F /", *records, ""]))
    seconds, _, output = timed("upscale_perm", "-bc", "f", folder / "cube.grdecl")
    return seconds, float([line for line in output.splitlines() if line.strip()][-3].split()[0])


def write_problem(field: Field, values: Any, folder: Path) -> Path:
    np.save(folder / "k.npy", values)
    grid = {"cells": field.shape[::-1], "size": field.size, "permeability": "k.npy"}
    drop = {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}
    (folder / "problem.yaml").write_text(json.dumps({"grid": grid, "boundaries": drop}))
    return folder / "problem.yaml"


def run(command: list[Any], folder: Path, repeat: int, ranks: int = 1) -> tuple[float, float, dict[str, Any]]:
    """The seconds, the gigabytes of the largest rank, and the summary."""
    launcher = ["mpiexec", "-n", ranks] * (ranks > 1)
    command = [*launcher, sys.executable, "-m", "aug_firedrake", *command, "--no-pictures", "--quiet"]
    seconds, memory, _ = min(timed(*command, "--out", folder / "out") for _ in range(repeat))
    return seconds, memory, json.loads((folder / "out/summary.json").read_text())


def peer(name: str, ours: dict[str, Any], folder: Path, repeat: int) -> tuple[str, float] | None:
    """What it finds, and its seconds."""
    field = FIELDS[name]

    def script(file: str, *arguments: Any) -> tuple[float, Any]:
        command = sys.executable, Path(__file__).with_name(file), folder / "k.npy", *arguments
        seconds, _, output = min(timed(*command) for _ in range(repeat))
        return seconds, json.loads(output.splitlines()[-1])

    if field.peer:
        seconds, theirs = script("peer_bounds.py", *field.size, *field.peer)
        for axis, bounds in theirs["bounds"].items():
            if bounds["lower"] > ours[axis]["upper"] or bounds["upper"] < ours[axis]["lower"]:
                sys.exit(f"{name}: the bounds contradict each other: {ours} and {theirs}")
        return f"NGSolve: gap {gap(theirs['bounds']):.1%}", seconds
    if field.phases:
        seconds, theirs = script("peer_two_point.py")
        if any(value > ours[axis]["upper"] for axis, value in theirs.items()):  # They are lower bounds.
            sys.exit(f"{name}: finite volumes lie above our upper bound: {ours} and {theirs}")
        return f"two-point: {theirs['x'] / ours['x']['lower'] - 1:+.1%}", seconds
    if name == "cube" and shutil.which("upscale_perm"):
        seconds, kx = opm(np.load(folder / "k.npy"), folder)
        return f"OPM: {kx / ours['x']['lower'] - 1:+.1%}", seconds
    return None


def compare(name: str, values: Any, folder: Path, repeat: int, ranks: int) -> list[str]:
    field = FIELDS[name]
    command = ["upscale", write_problem(field, values, folder), "--tol", field.gap]

    def measure(ranks: int) -> tuple[float, list[str], dict[str, Any]]:
        seconds, memory, summary = run(command, folder, repeat, ranks)
        steps = [row["seconds"] for row in read_history(folder / "out/history.csv")]
        cells = [str(len(steps)), f"{seconds:.1f} ({sum(steps):.1f})", f"{memory:.2f}"]
        return seconds, cells, summary["effective_permeability"]

    seconds, cells, ours = measure(ranks)
    cells = [name, "×".join(map(str, field.shape[::-1])), f"{field.gap:.0%}", f"{gap(ours):.1%}", *cells]
    if ranks > 1:
        alone, (_, times, memory), _ = measure(1)
        return [*cells, f"one rank: {memory} GB", times, f"{alone / seconds:.2f}"]
    if not (found := peer(name, ours, folder, repeat)):
        return [*cells, "", "", ""]
    return [*cells, found[0], f"{found[1]:.1f}", f"{found[1] / seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", help=", ".join(FIELDS))
    parser.add_argument("--spe10", type=Path, help="PERM_SPE10MODEL1.INC, from OPM's repository opm-data")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeat", type=int, default=2, help="the best of so many runs counts")
    parser.add_argument("--ranks", type=int, default=1, help="with more than one, the peer is one rank")
    arguments = parser.parse_args()
    names = arguments.fields or [name for name in FIELDS if name != "spe10" or arguments.spe10]
    if set(names) - set(FIELDS) or ("spe10" in names and not arguments.spe10):
        parser.error(f"the fields are {', '.join(FIELDS)}, and spe10 needs --spe10")
    print("| field | cells | wanted gap | gap | solves | seconds | GB | peer | seconds | ratio |\n|" + " --- |" * 10)
    for name in names:
        values = spe10(arguments.spe10) if name == "spe10" else permeability(FIELDS[name], arguments.seed)
        with tempfile.TemporaryDirectory() as folder:
            cells = compare(name, values, Path(folder), arguments.repeat, arguments.ranks)
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
