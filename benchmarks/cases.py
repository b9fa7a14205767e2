"""The work that both sides do: a checkerboard on (-1, 1)^d, with pressure 1 at x = -1 and 0 at x = 1."""

from typing import NamedTuple


class Case(NamedTuple):
    """One solve on a fixed mesh, or with `adapt` a whole run that starts from it.

    The mesh is the 2^d grid, bisected `uniform` times everywhere and `graded` times near the origin.
    """

    title: str
    dim: int = 2
    method: str = "aug-h"
    element: str = "rt0"
    contrast: float = 1e6
    uniform: int = 0
    graded: int = 0
    adapt: tuple[int, int] | None = None  # at most so many steps, and so many dofs
    peer: bool = True
    ranks: int = 1
    source: str = "0"  # NGSolve's side has none.


BULK = 0.3
CASES = {
    "2d": Case("assemble + solve, aug-h, 2D, uniform", uniform=16),
    "2d-graded": Case("assemble + solve, aug-h, 2D, graded", uniform=14, graded=60),
    "3d": Case("assemble + solve, aug-h, 3D", dim=3, uniform=11),
    "3d-large": Case("assemble + solve, aug-h, 3D, large", dim=3, uniform=15, peer=False),
    "2d-aug": Case("assemble + solve, aug, 2D, uniform", method="aug", uniform=16),
    "run-100k": Case("adaptive run to 100k dofs", contrast=5.8284, adapt=(500, 100_000)),
    "run-1m": Case("adaptive run to 1M dofs", contrast=5.8284, adapt=(500, 1_000_000)),
    "small": Case("50 adaptive steps on small meshes, bdm1", element="bdm1", contrast=161.45, adapt=(49, 10**6)),
}
CASES |= {
    f"{name}-mpi": CASES[name]._replace(title=CASES[name].title + ", 2 ranks", peer=False, ranks=2)
    for name in ("2d", "run-1m")
}
