"""Times this project and NGSolve on the same work, each in a process of its own, and prints a table."""

import argparse
import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cases import CASES

HERE = Path(__file__).parent
# NGSolve's two direct solvers, and for θ = h² MINRES with two block preconditioners. The fastest counts.
DIRECT, ITERATIVE = ("sparsecholesky", "umfpack"), ("minres-h1amg", "minres-cholesky")


def launch(script: str, *arguments: str, ranks: int = 1) -> dict[str, Any]:
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + [sys.executable, str(HERE / script), *arguments]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1]) if output else {}


def disagreement(ours: dict[str, Any], other: dict[str, Any], adaptive: bool) -> str | None:
    """Once rounding splits a tie, two adaptive runs have other meshes, but still the same η √dofs."""
    tolerance = 0.01 if adaptive and ours["dofs"] != other["dofs"] else 1e-5
    ratio = ours["estimator"] / other["estimator"] * (ours["dofs"] / other["dofs"]) ** 0.5
    return None if abs(ratio - 1) <= tolerance else f"the answers differ: {ours} and {other}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--repeat", type=int, default=2, help="the best of so many runs counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown cases: {', '.join(unknown)}")
    if any(CASES[name].peer for name in arguments.cases) and not find_spec("ngsolve"):
        parser.error("NGSolve is missing: run benchmarks/install.sh")

    print("| work | dofs | iterations | seconds | GB | against | seconds | GB | ratio |\n|" + " --- |" * 9)
    status = 0
    for name in arguments.cases:
        case, ours, others = CASES[name], [], []
        with tempfile.TemporaryDirectory() as folder:
            mesh = f"{folder}/mesh.npz"
            launch("ours.py", "mesh", name, mesh)
            for _ in range(arguments.repeat):
                ours.append(launch("ours.py", "time", name, mesh, ranks=case.ranks))
                if case.peer:
                    large = case.method == "aug-h" and name != "small"
                    inverses = DIRECT + ITERATIVE * large
                    others += [launch("peer.py", name, mesh, inverse) | {"inverse": inverse} for inverse in inverses]
                elif case.ranks > 1:
                    others.append(launch("ours.py", "time", name.removesuffix("-mpi"), mesh))
        best = min(ours, key=lambda result: result["seconds"])
        cells = [case.title, best["dofs"], best["iterations"], f"{best['seconds']:.2f}", f"{best['gigabytes']:.2f}"]
        if others:
            other = min(others, key=lambda result: result["seconds"])
            cells += [other.get("inverse", "1 rank"), f"{other['seconds']:.2f}", f"{other['gigabytes']:.2f}"]
            cells.append(f"{other['seconds'] / best['seconds']:.2f}")
            if message := disagreement(best, other, bool(case.adapt)):
                print(f"{name}: {message}", file=sys.stderr)
                status = 1
        print("| " + " | ".join(map(str, cells + [""] * (9 - len(cells)))) + " |", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
