# Users' problem files, swept over their parameters, over methods, and over the methods' keywords.


rule problem:
    input:
        LIBRARY,
        PROBLEMS.files,
    output:
        summary="results/problems/{problem}/{variant}{method}_{element}/summary.json",
        history="results/problems/{problem}/{variant}{method}_{element}/history.csv",
    log:
        "results/logs/problems/{problem}_{variant}{method}_{element}.log",
    benchmark:
        "results/benchmarks/problems/{problem}_{variant}{method}_{element}.tsv"
    wildcard_constraints:
        variant="([^/]+/)?",
    conda:
        ENVIRONMENT
    threads: config["ranks"]
    resources:
        mpi=MPI,
        tasks=config["ranks"],
        cpus_per_task=1,
    params:
        arguments=PROBLEMS.arguments,
        out=subpath(output.summary, parent=True),
    shell:
        launched("aug-firedrake {params.arguments:q} --out {params.out:q} > {log:q} 2>&1")


rule problem_table:
    input:
        PRESENTATION,
        summaries=PROBLEMS.summaries,
    output:
        table("results/problems/{problem}/table", "Your problems", "{problem}"),
    log:
        "results/logs/problems/{problem}_table.log",
    conda:
        ENVIRONMENT
    params:
        name=PROBLEMS.name,
        parameters=PROBLEMS.parameters,
        caption="The last step of each run.",
    script:
        "../scripts/problems/problem_table.py"


rule problem_orders:
    input:
        PRESENTATION,
        str(SCRIPTS / "problems/runs.py"),
        summaries=PROBLEMS.summaries,
    output:
        table=table("results/problems/{problem}/orders", "Your problems", "{problem}: orders"),
        figure=figure("results/problems/{problem}/convergence", "Your problems", "{problem}: convergence"),
    log:
        "results/logs/problems/{problem}_orders.log",
    conda:
        ENVIRONMENT
    params:
        name=PROBLEMS.name,
        parameters=PROBLEMS.parameters,
        columns=PROBLEMS.columns,
        caption="The convergence of each run.",
    script:
        "../scripts/problems/problem_orders.py"


rule problem_sweep:
    input:
        PRESENTATION,
        str(SCRIPTS / "problems/runs.py"),
        summaries=PROBLEMS.summaries,
    output:
        figure("results/problems/{problem}/sweep", "Your problems", "{problem}: sweep"),
    log:
        "results/logs/problems/{problem}_sweep.log",
    conda:
        ENVIRONMENT
    params:
        parameters=PROBLEMS.parameters,
        swept=lambda wildcards: PROBLEMS.swept(wildcards.problem),
        columns=PROBLEMS.columns,
        caption="The runs against what is swept, at the largest number of dofs that all of them reach.",
    script:
        "../scripts/problems/problem_sweep.py"


rule problems:
    input:
        PROBLEMS.results,
