"""Says when the polynomials that stand for the data are of too low a degree for the method's elements."""

import numpy as np

from ...common.parallel import total
from ...errors import log
from ..conditions import neumann_patches
from ..inputs import LevelInputs

# Data of degree d allow the error in energy to fall like h^(d + gain). A has one degree more than the other data.
_GAINS = {"u_D": 0.5, "f": 1, "g_N": 1.5, "leaky": 1.5, "g": 2, "c": 2, "u_0": 2, "A": 2}


def mention_limiting_data(inputs: LevelInputs, order: int) -> None:
    """Give a notice if the data that the method has read keep it from converging like h^order."""
    limits = {}
    for name, source in sorted(inputs.used.items()):
        if name in _GAINS:
            limit = (source.order if name == "A" else source.degree) + _GAINS[name]
            if limit < order and not _is_exact(name, source):
                limits[name] = limit
    if limits:
        log.warning(
            f"the method has elements of degree {order}, but the level's {', '.join(limits)} are polynomials of a "
            f"lower degree, which limit its order to about {min(limits.values()):g}. Begin the method with "
            f"level = level.at_degree({order})"
        )


def _is_exact(name: str, inputs: LevelInputs) -> bool:
    """Whether a datum is a polynomial of the level's degree, up to rounding."""
    problem, mesh = inputs.problem, inputs.mesh
    if name == "A":
        return not problem.varying
    if name in ("f", "g", "c", "u_0"):
        data = getattr(inputs, name)
        weight = mesh.volumes * (problem.alpha[mesh.region] if name == "f" else 1)
        missed, size = data.projection_error, weight * data.magnitude**2
    else:
        patches = {"u_D": problem.has_pressure, "g_N": neumann_patches(inputs)}
        on = patches.get(name, problem.open & ~problem.has_pressure)[mesh.patch[mesh.patched]]
        data = inputs.on_facets
        missed, size = data.projection_error[on], (mesh.facet_areas(*mesh.patched) * data.magnitude**2)[on]
    missed, size = total(inputs.comm, np.array([missed.sum(), size.sum()]))
    return bool(missed <= 1e-26 * size)
