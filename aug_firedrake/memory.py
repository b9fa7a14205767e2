"""Whether a step will fit, judged before the system kills the run without a word."""

import math
import os
from functools import cache
from pathlib import Path

from .errors import SolverError
from .settings import ELEMENTS, Settings

# By dimension and pressure degree: somewhat less than the iterative solver takes.
_BYTES_A_CELL = {2: (1_800, 4_000, 12_000), 3: (2_400, 8_000, 35_000)}
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # of a container or a job


@cache
def _confined() -> float:
    texts = [Path(path).read_text().strip() for path in _LIMITS if os.access(path, os.R_OK)]
    return min((int(text) for text in texts if text.isdigit()), default=math.inf)


def available() -> float:
    return min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), _confined())


def needed(settings: Settings, dim: int, cells: float) -> float:
    """The bytes for a solve on so many simplices."""
    limit = settings.guarantee or settings.conservative or settings.method == "aug-inf"  # It keeps element matrices.
    return _BYTES_A_CELL[dim][ELEMENTS[settings.element].pressure_degree - 1] * cells * (1.5 if limit else 1)


def require(size: float) -> None:
    if size > available():
        raise SolverError(
            f"the first mesh needs more than {size / 1e9:.0f} GB on each rank, and there are "
            f"{available() / 1e9:.0f}: use a lower-order element, or more machines"
        )
