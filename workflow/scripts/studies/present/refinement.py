"""Study 7: whether the paper's conclusions depend on the method of refinement."""

from typing import Any

from aug_firedrake.output.plots.style import METHOD_STYLES, figure
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import BOUNDARY_TITLES, begin, column, distinct, legend, load, save, select
from workflow.scripts.criteria import OPTIMAL, ROBUST, claim, spread

REFINEMENTS = {"bisection": "-", "netgen": ":"}

snakemake: Any
begin(snakemake)
rows = load(snakemake.input.measurements)
columns = [Column(key, key) for key in ("refinement", "bc", "method")]
columns += [Column("gamma", "γ", "g"), Column("steps", "steps", "d"), Column("rate", "rate", ".2f")]
columns += [Column("relative", "relative error", ".4f"), Column("effectivity", "effectivity", ".3f")]
write_table(snakemake.output.table, f"{snakemake.params.caption} N = {rows[0]['dofs']}.", columns, rows)

with figure(snakemake.output.figure, 7.2, 5.0) as canvas:
    panels = canvas.subplots(2, 2, sharex=True, sharey="row")
    for (upper, lower), (bc, title) in zip(panels.T, BOUNDARY_TITLES.items(), strict=True):
        for series in distinct(rows, "method", "refinement"):
            points = select(rows, bc=bc, **series)
            style = METHOD_STYLES[series["method"]] | {"linestyle": REFINEMENTS[series["refinement"]]}
            style |= {"markerfacecolor": "none", "label": "{method}, {refinement}".format(**series)}
            upper.semilogx(column(points, "contrast"), column(points, "effectivity"), **style)
            lower.loglog(column(points, "contrast"), column(points, "relative"), **style)
        upper.set(title=f"{title} conditions", ylabel=r"$\eta$ / error", ylim=(0, 1.06))
        lower.set(xlabel="contrast $R$", ylabel="relative error")
        upper.label_outer()
        lower.label_outer()
    legend(canvas, panels[0, 0], 3)

claims = []
for case in distinct(rows, "bc", "method"):
    where = "{method} with {} conditions".format(BOUNDARY_TITLES[case["bc"]], **case)
    runs = {name: select(rows, refinement=name, **case) for name in REFINEMENTS}
    spreads = {name: spread(column(each, "effectivity")) for name, each in runs.items()}
    claims.append(
        claim(
            "study 7",
            f"whether {where} is robust does not depend on who refines",
            f"the spread of the effectivity is on the same side of {ROBUST:.3g}",
            ", ".join(f"{name} {value:.3f}" for name, value in spreads.items()),
            len({value <= ROBUST for value in spreads.values()}) == 1,
        )
    )
    rates = {name: min(column(each, "rate")) for name, each in runs.items()}
    claims.append(
        claim(
            "study 7",
            f"whether {where} has the optimal rate does not depend on who refines",
            f"the least rate is on the same side of {OPTIMAL} × 0.5",
            ", ".join(f"{name} {value:.2f}" for name, value in rates.items()),
            len({value >= OPTIMAL * 0.5 for value in rates.values()}) == 1,
        )
    )
save(snakemake.output.claims, claims)
