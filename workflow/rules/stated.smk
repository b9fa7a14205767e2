# The same matrix with the marking that the paper states, in results/stated.


use rule kellogg as stated_kellogg with:
    input:
        LIBRARY,
        STATED.code_files,
    output:
        summary="results/stated/kellogg/{data}/{bc}/{method}_{element}/summary.json",
        history="results/stated/kellogg/{data}/{bc}/{method}_{element}/history.csv",
        solution="results/stated/kellogg/{data}/{bc}/{method}_{element}/solution.pvd",
    log:
        "results/logs/stated/kellogg/{data}_{bc}_{method}_{element}.log",
    benchmark:
        "results/benchmarks/stated/{data}_{bc}_{method}_{element}.tsv"
    params:
        flags=STATED.flags,
        out=subpath(output.summary, parent=True),


use rule run_table as stated_table with:
    input:
        PRESENTATION,
        summaries=STATED.table_summaries,
        published=PUBLISHED,
        parameters=PARAMETERS,
    output:
        table("results/stated/tables/table{table}", "As stated", "Table {table}"),
    log:
        "results/logs/stated/table{table}.log",


use rule run_figure as stated_figure with:
    input:
        PRESENTATION,
        unpack(STATED.figure_files),
    output:
        figure("results/stated/figures/figure{figure}", "As stated", "Figure {figure}"),
    log:
        "results/logs/stated/figure{figure}.log",


use rule headline_figure as stated_headline_figure with:
    input:
        PRESENTATION,
        histories=STATED.histories,
    output:
        figure("results/stated/figures/effectivity", "As stated", "Effectivity against contrast"),
    log:
        "results/logs/stated/effectivity.log",


use rule paper_claims as stated_claims with:
    input:
        PRESENTATION,
        str(SCRIPTS / "paper/claims.py"),
        histories=STATED.histories,
        summaries=STATED.summaries,
        solutions=STATED.solutions,
        published=PUBLISHED,
        parameters=PARAMETERS,
    output:
        claims="results/stated/claims/paper.json",
        opening="results/stated/claims/paper_opening.txt",
    log:
        "results/logs/stated/paper_claims.log",


use rule verdict as stated_verdict with:
    input:
        PRESENTATION,
        claims=["results/stated/claims/paper.json"],
        opening="results/stated/claims/paper_opening.txt",
    output:
        table("results/stated/verdict", "As stated", "Verdict"),
    log:
        "results/logs/stated/verdict.log",
    params:
        caption="The claims of section 7 under the marking that it states. Errors are accurate unless marked.",


rule comparison:
    input:
        PRESENTATION,
        default="results/claims/paper.json",
        stated="results/stated/claims/paper.json",
    output:
        table("results/stated/comparison", "Verdict", "Default and stated settings"),
    log:
        "results/logs/stated/comparison.log",
    conda:
        ENVIRONMENT
    params:
        caption="Each verdict page gives the criteria.",
    script:
        "../scripts/paper/comparison.py"


rule stated:
    input:
        expand("results/stated/tables/table{table}.csv", table=STATED.tables),
        expand("results/stated/figures/figure{figure}.pdf", figure=STATED.figures),
        "results/stated/figures/effectivity.pdf",
        "results/stated/verdict.md",
        "results/stated/comparison.md",
