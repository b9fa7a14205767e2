"""Study 5: whether another bulk parameter explains the published rows."""

from typing import Any

from aug_firedrake.output.history import read_history
from aug_firedrake.output.style import BLUE, ORANGE, figure
from aug_firedrake.output.tables import Column, write_table
from workflow.scripts.common import claim, column, distinct, legend, load, log_to, save, select

snakemake: Any
log_to(snakemake)
rows = load(snakemake.input.measurements)
published = select(read_history(snakemake.input.published), data=4, bc="dirichlet")
columns = [Column("method", "method"), Column("element", "element"), Column("bulk", "bulk", ".2f")]
columns += [Column("step", "k", "d"), Column("cells", "n", "d")]
columns += [Column("effectivity_7_point", "effectivity, 7-point", ".4f"), Column("effectivity", "accurate", ".4f")]
write_table(snakemake.output.table, snakemake.params.caption, columns, rows)

claims = []
with figure(snakemake.output.figure, 7.2, 2.9) as canvas:
    panels = canvas.subplots(1, 4, sharey=True)
    for axes, series in zip(panels, distinct(rows, "method", "element"), strict=True):
        sweep, (paper,) = select(rows, **series), select(published, **series)
        name = "{method}, {element}".format(**series)
        axes.plot(
            column(sweep, "bulk"), column(sweep, "effectivity_7_point"), "o-", color=ORANGE, label="7-point error"
        )
        axes.plot(column(sweep, "bulk"), column(sweep, "effectivity"), "s-", color=BLUE, label="accurate error")
        axes.axhline(paper["effectivity"], color="black", linestyle="--", linewidth=0.9, label="published")
        axes.set(title=name, xlabel="bulk parameter", xticks=[0.1, 0.3, 0.5])

        # The number of steps picks the bulk, which leaves the effectivity and the cells as tests.
        best = min(sweep, key=lambda row: (abs(row["step"] - paper["step"]), abs(row["bulk"] - 0.3)))
        claims.append(
            claim(
                "study 5",
                f"some bulk parameter explains the published row for {name}",
                "where k is nearest, the 7-point effectivity is within 1% and n within 10%",
                f"bulk {best['bulk']:g}: k = {best['step']}, n = {best['cells']}, {best['effectivity_7_point']:.4f}; "
                f"paper: {paper['step']}, {paper['cells']}, {paper['effectivity']:.4f}",
                abs(best["effectivity_7_point"] / paper["effectivity"] - 1) <= 0.01
                and abs(best["cells"] / paper["cells"] - 1) <= 0.1,
            )
        )
    panels[0].set_ylabel(r"$\eta$ / error")
    legend(canvas, panels[0])
save(snakemake.output.claims, claims)
