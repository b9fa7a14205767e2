"""The look that all figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..files.folder import atomic

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"]
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "aug": {"color": BLUE, "marker": "o", "markersize": 7.5},
    "aug-h": {"color": GREEN, "marker": "s"},
    "aug-inf": {"color": "black", "marker": "+", "markersize": 6},
    "ls": {"color": RED, "marker": "x"},
    "ls-h": {"color": PINK, "marker": "v"},
}
_FURTHER_COLOURS = ["#6A3D9A", "#8C510A", "#17BECF", "#808000", "#E7298A", "0.5", "#1B3A5C", "#7FBC41"]
_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
    "agg.path.chunksize": 20_000,
    "savefig.dpi": 200,
}


def run_styles(names: Sequence[str]) -> list[dict[str, Any]]:
    """Return a colour and a marker for each name. The paper's methods keep theirs, and the others take what is left."""
    fixed = {name: METHOD_STYLES[name] for name in names if name in METHOD_STYLES and names.count(name) == 1}
    colours, markers = (
        cycle([each for each in choices if all(each != style[key] for style in fixed.values())])
        for key, choices in (("color", COLOURS + _FURTHER_COLOURS), ("marker", "os^Dv<>p*hd"))
    )
    return [dict(fixed.get(name) or {"color": next(colours), "marker": next(markers)}) for name in names]


@contextmanager
def figure(paths: Sequence[Path | str], width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of the given size in inches, and save it at the end of the block to each of `paths`."""
    with mpl.rc_context(_STYLE):
        result = Figure(figsize=(width, height), layout="constrained")
        yield result
        for path in map(Path, paths):
            with atomic(path) as temporary:
                metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
                result.savefig(temporary, format=path.suffix[1:], metadata=metadata)
            result.set_layout_engine(None)  # The other formats keep this layout.


def reference_slope(axes: Axes, dofs: Sequence[float], through: float, rate: float) -> None:
    """Draw a line of slope -rate on logarithmic axes. It ends at the last number of dofs, at the value `through`."""
    ends = [max(dofs[0], dofs[-1] / 20 ** (0.5 / rate)), dofs[-1]]
    power = {0.5: "1/2", 1.5: "3/2", 1 / 3: "1/3", 2 / 3: "2/3"}.get(rate, f"{rate:g}")
    values = [through * (ends[1] / n) ** rate for n in ends]
    axes.plot(ends, values, color="0.3", linestyle="--", linewidth=0.9, label=f"$N^{{-{power}}}$")
