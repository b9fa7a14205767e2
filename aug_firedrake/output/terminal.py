"""What a run prints."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

from ..common.arrays import Row
from .rounding import directed, directed_matrix

QUANTITIES = {
    "boundary_flux": "outward flux through",
    "mean_pressure": "mean pressure in",
    "leakage": "outward leakage through",
}


def progress_line(row: Row, curved: bool) -> str:
    line = f"step {row['step']:3d}  cells {row['cells']:8d}  dofs {row['dofs']:8d}  "
    if "axis" in row:
        word = "estimated range" if curved else "bounds"
        lower, upper = directed(row["lower"], ".6g", ROUND_FLOOR), directed(row["upper"], ".6g", ROUND_CEILING)
        line = f"{row['axis']}: {line}{word} [{lower}, {upper}]  gap {directed(row['gap'], '.2e', ROUND_CEILING)}"
    else:
        line += f"estimator {row['estimator']:.4e}  "
        if "error" in row:
            line += f"error {row['error']:.4e}  effectivity {row['effectivity']:.4f}  "
        if "error.lower" in row:
            lower = directed(row["error.lower"], ".3g", ROUND_FLOOR)
            line += f"error in [{lower}, {directed(row['error.upper'], '.3g', ROUND_CEILING)}]  "
        line += f"relative {row['relative']:.2e}"
    return f"{line}  {row['seconds']:.2f} s"


def rounded_interval(lower: float, upper: float, most: int) -> tuple[str, str, str]:
    """Return the middle and the two ends of an interval as text, with the ends rounded outwards.

    They get enough digits to show the interval's width, but the larger end gets no more than `most`.
    """
    size, width = Decimal(max(abs(lower), abs(upper))).adjusted(), Decimal(upper - lower)
    place = max(min(width.adjusted() - 1, size - 2) if width else -999, size - most + 1)

    def text(value: float, rounding: str) -> str:
        # An end near 0 gets more digits, so that rounding does not make it 0.
        own = min(place, Decimal(value).adjusted() - 1) if lower * upper > 0 else place
        number = Decimal(value).quantize(Decimal(1).scaleb(own), rounding)
        return "0" if not number else f"{number:f}" if -2 <= size < 7 else f"{number:e}".replace("e+", "e")

    return text((lower + upper) / 2, ROUND_HALF_EVEN), text(lower, ROUND_FLOOR), text(upper, ROUND_CEILING)


def interval_text(entry: dict[str, Any]) -> str:
    if entry["lower"] is None:
        return f"no interval: {entry['reason']}"
    return "{} ({} to {})".format(*rounded_interval(entry["lower"], entry["upper"], 8))


def closing_lines(summary: dict[str, Any]) -> list[str]:
    """Return the lines with the main results, which are printed at the end of a run."""
    if "effective_permeability" in summary:
        return _upscaled(summary)
    stopped = f"stopped by {summary['stop_reason']} after {summary['step']} refinements"
    if "equation" in summary:
        return [stopped, "nothing is guaranteed: the method solves an equation of its own"]
    lines = [f"{stopped}; energy {summary['energy']:.8g}"]
    guaranteed = summary.get("guaranteed", {"boundary_flux": {}})
    bounded = [name for name, entry in guaranteed["boundary_flux"].items() if entry["lower"] is not None]
    fluxes = summary.get("conservative", summary)
    kind = "conservative outward flux" if "conservative" in summary else "outward flux"
    plain = [(name, flux) for name, flux in fluxes["boundary_flux"].items() if name not in bounded]
    lines += [f"{kind} through {name}: {flux:.6g}" for name, flux in plain[:20]]
    balance = fluxes["mass_balance"]
    lines.append(f"mass defect {balance['defect']:.2g} of a throughput of {balance['throughput']:.6g}")
    probes = [probe for probe in summary["probes"] if probe["pressure"] is not None]
    budget = summary["water_budget"]["total"]
    lines.append("water budget: " + ", ".join(f"{name.replace('_', ' ')} {rate:.6g}" for name, rate in budget.items()))
    lines += [f"pressure at {tuple(probe['point'])}: {probe['pressure']:.8g}" for probe in probes]
    return lines + (_guaranteed(guaranteed) if "guaranteed" in summary else [])


def _guaranteed(entry: dict[str, Any]) -> list[str]:
    if entry["flux_error"] is None:
        return [f"nothing is guaranteed: {entry['reason']}"]
    errors = [rounded_interval(0, entry[key], 2)[2] for key in ("pressure_error", "flux_error")]
    lines = [
        "guaranteed:" if entry["rigorous"] else f"estimated, because {entry['reason']}:",
        "  error in energy: at most {} for the pressure, and {} for the flux".format(*errors),
    ]
    for key, title in QUANTITIES.items():
        lines += [f"  {title} {name}: {interval_text(interval)}" for name, interval in entry.get(key, {}).items()]
    return lines


def _upscaled(summary: dict[str, Any]) -> list[str]:
    rigorous = summary["guaranteed"]["rigorous"]
    lines = [] if rigorous else [f"these are estimates and not bounds, because {summary['guaranteed']['reason']}"]
    if summary.get("active_fraction", 1) < 1:
        lines.append(f"active fraction of the volume: {summary['active_fraction']:.6g}")
    for axis, entry in summary["effective_permeability"].items():
        middle, lower, upper = rounded_interval(entry["lower"], entry["upper"], 8)
        value = f"{lower} to {upper}" if rigorous else f"about {middle}, estimated to lie between {lower} and {upper}"
        gap = directed(entry["gap"], ".2g", ROUND_CEILING)
        lines.append(f"effective permeability along {axis}: {value} (gap {gap})")
    for end, matrix in summary.get("effective_tensor", {}).items():
        rounded = directed_matrix(matrix, ".8g", ROUND_FLOOR if end == "lower" else ROUND_CEILING)
        rows = "; ".join(", ".join(row) for row in rounded)
        lines.append(f"effective tensor, {end} {'bound as a quadratic form' if rigorous else 'estimate'}: [{rows}]")
    return lines
