"""A method is a function from a `Level` to an `Approximation`. These are the paper's, and the standard ones.

The names in `__all__` are public.
"""

from .baselines.aug_0 import aug_0
from .baselines.crouzeix_raviart import crouzeix_raviart
from .baselines.equilibrated import equilibrated
from .baselines.galerkin import galerkin
from .baselines.galerkin_zz import galerkin_zz
from .baselines.ls_minus1 import ls_minus1
from .baselines.mixed import mixed
from .baselines.sipg import sipg
from .family import aug, aug_h, aug_inf, augmented, least_squares, ls, ls_h

__all__ = [
    "aug",
    "aug_0",
    "aug_h",
    "aug_inf",
    "augmented",
    "crouzeix_raviart",
    "equilibrated",
    "galerkin",
    "galerkin_zz",
    "least_squares",
    "ls",
    "ls_h",
    "ls_minus1",
    "mixed",
    "sipg",
]
