"""Study 8: effectivity against the reaction coefficient c and the contrast."""

from typing import Any

from matplotlib.ticker import LogLocator, NullFormatter

from aug_firedrake.output.plots.style import figure, run_styles
from aug_firedrake.output.tables import Column, write_table
from aug_firedrake.settings import METHODS
from workflow.scripts.common import begin, column, distinct, extent, load, save, select
from workflow.scripts.criteria import ROBUST, claim, spread


def title(case: dict[str, Any]) -> str:
    return "boundary layer" if case["problem"] == "boundary-layer" else f"Kellogg, R = {case['contrast']:g}"


def at_all_steps(**wanted: Any) -> list[float]:
    """Return the extremes of the effectivity in each of these runs."""
    return [row[key] for row in select(rows, **wanted) for key in ("least", "greatest")]


snakemake: Any
begin(snakemake)
rows = load(snakemake.input.measurements)
cases, reactions = distinct(rows, "problem", "contrast"), sorted(set(column(rows, "c")))
methods = list(dict.fromkeys(column(rows, "method")))

table = []
for key in distinct(rows, "problem", "contrast", "method"):
    own = select(rows, **key)
    row = {"case": title(key), "method": key["method"], "spread": spread(column(own, "effectivity"))}
    row |= {"least": min(at_all_steps(**key)), "greatest": max(at_all_steps(**key))}
    row["dofs"] = min(column(own, "dofs"))
    table.append(row | {f"c = {each['c']:g}": each["effectivity"] for each in own})
columns = [Column("case", "case"), Column("method", "method")]
columns += [Column(f"c = {c:g}", f"c = {c:g}", ".3g") for c in reactions]
columns += [Column("spread", "spread", ".3g"), Column("least", "least at any step", ".3g")]
columns += [Column("greatest", "greatest at any step", ".3g", joined=True)]
columns.append(Column("dofs", "dofs", "d"))
write_table(snakemake.output.table, snakemake.params.caption, columns, table, blocks="case")

styles = dict(zip(methods, run_styles(methods), strict=True))
groups = [[method for method in methods if (method in METHODS) == is_papers] for is_papers in (True, False)]
with figure(snakemake.output.figure, 9, 5) as canvas:
    panels = canvas.subplots(2, len(cases), sharex=True, sharey="row")
    for group, line in zip(groups, panels, strict=True):
        for axes, case in zip(line, cases, strict=True):
            for method in group:
                values = column(select(rows, **case, method=method), "effectivity")
                axes.plot(range(len(reactions)), values, label=method, markerfacecolor="none", **styles[method])
            axes.axhline(1, color="0.8", linewidth=0.6, zorder=0)
            axes.set_xticks(range(len(reactions)), [f"$10^{{{len(f'{c:.0f}') - 1}}}$" if c else "0" for c in reactions])
            axes.set(yscale="log", xlabel="$c$", ylabel=r"$\eta$ / error", title=title(case) * (group is groups[0]))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            axes.label_outer()
        line[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))

claims, span = [], f"for c from 0 to {reactions[-1]:.0e}"
for method in ("aug", "aug-h", "aug-inf"):
    spreads = [spread(column(select(rows, method=method, **case), "effectivity")) for case in cases]
    claims.append(
        claim(
            "study 8",
            f"the effectivity of {method} does not depend on c",
            f"on each problem its spread is ≤ {ROBUST:.3g}, {span}",
            f"spread {extent(spreads)}",
            max(spreads) <= ROBUST,
        )
    )
    # Where the reaction dominates, η² tends to ‖c^½ (u - u_h)‖², which the error's norm holds three times.
    values = at_all_steps(method=method)
    claims.append(
        claim(
            "study 8",
            f"the effectivity of {method} has bounds that depend neither on c nor on the contrast",
            f"between 1/√3 and 1, within 1%, at every step and {span}",
            extent(values),
            min(values) >= 0.99 / 3**0.5 and max(values) <= 1.01,
        )
    )
save(snakemake.output.claims, claims)
