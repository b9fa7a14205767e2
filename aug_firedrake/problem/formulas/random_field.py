"""A random field as a formula, which can be differentiated and bounded like any other."""

import numpy as np

from ...errors import InputError
from .trees import BY_NAME, Tree, apply, balanced

WAVES = 64


def random_field(seed: Tree, *x: Tree) -> Tree:
    """Return the formula (2/n)^½ Σ cos(k·x + φ) of n waves, with k normal of variance 2, φ uniform (Kraichnan, 1970).

    Over the seeds it has the mean 0 and the covariance exp(-|x - x'|²), and is Gaussian in the limit of many waves.
    """
    if not (isinstance(seed, float) and 0 <= seed < 2**32 and seed % 1 == 0 and 1 <= len(x) <= 3):
        raise InputError("random_field takes a seed, which is a whole number from 0, and then one to three coordinates")
    # NumPy guarantees that this generator gives the same numbers in every version.
    generator = np.random.RandomState(int(seed))
    add, multiply, waves = BY_NAME["add"], BY_NAME["multiply"], []
    for k, phase in zip(generator.normal(0, 2**0.5, (WAVES, 3)), generator.uniform(0, 2 * np.pi, WAVES), strict=True):
        angle = balanced(add, [*(apply(multiply, *pair) for pair in zip(k, x, strict=False)), phase])
        waves.append(apply(BY_NAME["cos"], angle))
    return apply(multiply, np.sqrt(2 / WAVES), balanced(add, waves))
