"""Shows a result as text at the Python prompt, and as HTML in a notebook."""

import html
from typing import Any

from .terminal import QUANTITIES, closing_lines, progress_line, rounded_interval


def _is_final(summary: dict[str, Any]) -> bool:
    """Whether this is the summary of a finished run. The summary that a callback gets is only a row of the history."""
    return "command" in summary


def _heading(summary: dict[str, Any]) -> str:
    size = f"{summary['cells']:,} cells, {summary['dofs']:,} dofs"
    if summary["command"] == "upscale":
        return f"Result of upscaling {summary['problem']}: {size}"
    return "Result of solving {} with {method}, {element}: {}".format(summary["problem"], size, **summary["settings"])


def as_text(summary: dict[str, Any], curved: bool) -> str:
    """Return a heading, the lines that the command line prints at the end of a run, and the notices."""
    if not _is_final(summary):
        return f"Result of {progress_line(summary, curved)}"
    lines = [*closing_lines(summary), *(f"notice: {notice}" for notice in summary["notices"])]
    return "\n  ".join([_heading(summary), *lines])


def as_html(summary: dict[str, Any], curved: bool) -> str:
    if not _is_final(summary) or "equation" in summary:
        return f"<pre>{html.escape(as_text(summary, curved))}</pre>"
    guarantee = summary.get("guaranteed", {"rigorous": False})
    word = "bound" if guarantee["rigorous"] else "estimate"
    rows = _rows(summary)
    titles = ["", "value", f"lower {word}", f"upper {word}"][: max(map(len, rows))]

    def line(tag: str, cells: list[str]) -> str:
        first, *rest = map(html.escape, [*cells, "", ""][: len(titles)])
        numbers = "".join(f'<{tag} style="text-align: right; padding-left: 1em">{cell}</{tag}>' for cell in rest)
        return f'<tr><{tag} style="text-align: left">{first}</{tag}>{numbers}</tr>'

    steps = f"Stopped by {summary['stop_reason']} after {summary['step']} refinements."
    notes = [f"Not guaranteed, because {guarantee['reason']}."] if guarantee.get("reason") else []
    notes += [f"Notice: {notice}" for notice in summary["notices"]]
    return "\n".join(
        [
            f"<div><p><b>{html.escape(_heading(summary))}</b><br>{html.escape(steps)}</p>",
            *("<table>", line("th", titles), *(line("td", row) for row in rows), "</table>"),
            *(f"<p>{html.escape(note)}</p>" for note in notes),
            "</div>",
        ]
    )


def _rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return the rows of the HTML table. Each has a name and a value, and perhaps the two ends of an interval."""
    if "effective_permeability" in summary:
        axes = summary["effective_permeability"].items()
        return [[f"effective permeability along {axis}", *_interval(entry)] for axis, entry in axes]
    guarantee = summary.get("guaranteed", {})
    values = {f"outward flux through {name}": [f"{flux:.6g}"] for name, flux in summary["boundary_flux"].items()}
    for key, title in QUANTITIES.items():
        entries = guarantee.get(key, {}).items()
        values |= {f"{title} {name}": _interval(entry) for name, entry in entries if entry["lower"] is not None}
    rows = [[name, *cells] for name, cells in values.items()]
    rows += [[f"pressure at {tuple(probe['point'])}", f"{probe['pressure']:.8g}"] for probe in summary["probes"]]
    rows += [[name, f"{summary[name]:.4g}"] for name in ("estimator", "error") if summary.get(name) is not None]
    for field in ("pressure", "flux"):
        if (bound := guarantee.get(f"{field}_error")) is not None:
            rows.append([f"error in energy of the {field}", "", "", rounded_interval(0, bound, 2)[2]])
    return rows


def _interval(entry: dict[str, Any]) -> list[str]:
    return list(rounded_interval(entry["lower"], entry["upper"], 8))
