"""Writes the table for one of the user's problems.

For each set of parameters it has a row for each method or, after upscaling, for each element and axis.
"""

from typing import Any, Literal

from aug_firedrake.output.files.summary import read_summary
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import begin

ENDS: tuple[Literal["lower", "upper"], ...] = ("lower", "upper")


def guaranteed(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the table's columns for a run's guarantee. A flux may lack bounds, and a run may lack the guarantee."""
    if not (guarantee := summary.get("guaranteed")):
        return {}
    intervals = guarantee.get("boundary_flux", {})
    row = {f"flux {name} {end}": bounds.get(end) for name, bounds in intervals.items() for end in ENDS}
    return row | {"rigorous": "yes" if guarantee["rigorous"] else f"no: {guarantee['reason']}"}


def swept(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the table's columns for the problem's parameters and the method's keywords."""
    values = summary.get("parameters", {})
    named = {f"parameter {name}": value for name, value in values.items()}
    named |= {f"keyword {name}": value for name, value in summary["settings"].get("method_options", {}).items()}
    return {name: f"{value:.12g}" if isinstance(value, float) else str(value) for name, value in named.items()}


snakemake: Any
begin(snakemake)
summaries = [read_summary(path) for path in snakemake.input.summaries]
if "effective_permeability" in summaries[0]:
    rows = [
        summary["settings"] | swept(summary) | bounds | guaranteed(summary) | {"axis": axis}
        for summary in summaries
        for axis, bounds in summary["effective_permeability"].items()
    ]
    columns = [Column("element", "element"), Column("axis", "axis"), Column("step", "k", "d")]
    columns += [Column("dofs", "dofs", "d"), *(Column(end, end, ".8g", end) for end in ENDS)]
    columns += [Column("gap", "gap", ".2e", "upper"), Column("rigorous", "rigorous"), Column("stop_reason", "stop")]
else:
    rows = [
        summary
        | summary["settings"]
        | swept(summary)
        | guaranteed(summary)
        | {f"flux {name}": flux for name, flux in summary.get("boundary_flux", {}).items()}
        | {"mass_defect": summary.get("mass_balance", {}).get("defect"), "notices": "; ".join(summary["notices"])}
        for summary in summaries
    ]
    keywords = dict.fromkeys(key for row in rows for key in row if key.startswith("keyword "))
    columns = [Column("method", "method"), *(Column(key, key.removeprefix("keyword ")) for key in keywords)]
    columns += [Column("element", "element"), Column("step", "k", "d")]
    columns += [Column("cells", "n", "d"), Column("dofs", "dofs", "d"), Column("estimator", "η", ".4e")]
    if any("error" in row for row in rows):
        columns += [Column("error", "error", ".4e"), Column("effectivity", "effectivity", ".4f")]
    for name in ("error", "effectivity") if any("error.upper" in row for row in rows) else ():
        columns += [Column(f"{name}.{end}", f"{name}, {end} bound", ".4g", end) for end in ENDS]
    columns.append(Column("energy", "energy", ".7g"))
    for name in dict.fromkeys(name for summary in summaries for name in summary.get("boundary_flux", ())):
        columns.append(Column(f"flux {name}", f"flux {name}", ".5g"))
        if any(f"flux {name} lower" in row for row in rows):
            columns += [Column(f"flux {name} {end}", f"{name}, {end} bound", ".7g", end) for end in ENDS]
    columns += [Column("rigorous", "bounds rigorous")] * any("rigorous" in row for row in rows)
    columns += [Column("mass_defect", "mass defect", ".1e"), Column("stop_reason", "stop")]
    columns.append(Column("notices", "notices"))
columns[:0] = [Column(f"parameter {name}", name) for name in snakemake.params.parameters]
write_table(snakemake.output, f"{snakemake.params.name}. {snakemake.params.caption}", columns, rows)
