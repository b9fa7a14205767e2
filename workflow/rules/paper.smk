# The paper's tables and figures, the headline figure and the verdict.

PAPER = [
    *expand("results/tables/table{table}.csv", table=["1", *KELLOGG.tables]),
    *expand("figures/figure{figure}.pdf", figure=KELLOGG.figures),
    "figures/effectivity.pdf",
    "results/verdict.md",
]


rule parameter_table:
    input:
        PRESENTATION,
        str(ROOT / "aug_firedrake/problem/catalogue/kellogg.py"),
        published=PARAMETERS,
    output:
        table("results/tables/table1", "Tables", "Table 1"),
    log:
        "results/logs/table1.log",
    conda:
        ENVIRONMENT
    params:
        data=config["data"],
        caption="Kellogg's parameters for ρ = π/4, with the largest relative residual of the three relations.",
    script:
        "../scripts/paper/parameter_table.py"


rule run_table:
    input:
        PRESENTATION,
        summaries=KELLOGG.table_summaries,
        published=PUBLISHED,
        parameters=PARAMETERS,
    output:
        table("results/tables/table{table}", "Tables", "Table {table}"),
    log:
        "results/logs/table{table}.log",
    wildcard_constraints:
        table="|".join(map(re.escape, KELLOGG.tables)),
    conda:
        ENVIRONMENT
    params:
        runs=KELLOGG.table_runs,
        caption=KELLOGG.table_caption,
    script:
        "../scripts/paper/run_table.py"


rule run_figure:
    input:
        PRESENTATION,
        unpack(KELLOGG.figure_files),
    output:
        figure("figures/figure{figure}", "Figures", "Figure {figure}"),
    log:
        "results/logs/figure{figure}.log",
    wildcard_constraints:
        figure="[1-6]",
    conda:
        ENVIRONMENT
    params:
        element=KELLOGG.figure_element,
        caption=KELLOGG.figure_caption,
    script:
        "../scripts/paper/run_figure.py"


rule headline_figure:
    input:
        PRESENTATION,
        histories=KELLOGG.histories,
    output:
        figure("figures/effectivity", "Figures", "Effectivity against contrast"),
    log:
        "results/logs/effectivity.log",
    conda:
        ENVIRONMENT
    params:
        runs=KELLOGG.runs,
        caption="η over the accurately integrated error at the end of each run. A robust estimator stays level.",
    script:
        "../scripts/paper/headline_figure.py"


rule paper_claims:
    input:
        PRESENTATION,
        str(SCRIPTS / "paper/claims.py"),
        histories=KELLOGG.histories,
        summaries=KELLOGG.summaries,
        solutions=KELLOGG.solutions,
        published=PUBLISHED,
        parameters=PARAMETERS,
    output:
        claims="results/claims/paper.json",
        opening="results/claims/paper_opening.txt",
    log:
        "results/logs/paper_claims.log",
    conda:
        ENVIRONMENT
    params:
        runs=KELLOGG.runs,
    script:
        "../scripts/paper/paper_claims.py"


rule verdict:
    input:
        PRESENTATION,
        claims=["results/claims/paper.json"],
        opening="results/claims/paper_opening.txt",
    output:
        table("results/verdict", "Verdict", "Section 7"),
    log:
        "results/logs/verdict.log",
    conda:
        ENVIRONMENT
    params:
        caption="The claims of section 7, judged by the computed results. Errors are accurate unless marked."
        " The target studies continues this page in results/studies.",
    script:
        "../scripts/paper/verdict.py"
