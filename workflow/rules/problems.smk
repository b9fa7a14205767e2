# Users' problem files, swept over the methods of the matrix.

PROBLEM_TABLES = expand("results/problems/{problem}/table.csv", problem=PROBLEMS.entries)


rule problem:
    input:
        LIBRARY,
        unpack(PROBLEMS.files),
    output:
        summary="results/problems/{problem}/{method}_{element}/summary.json",
        history="results/problems/{problem}/{method}_{element}/history.csv",
    log:
        "results/logs/problems/{problem}_{method}_{element}.log",
    benchmark:
        "results/benchmarks/problems/{problem}_{method}_{element}.tsv"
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
        launched("aug-firedrake {params.arguments:q} {input.file:q} --out {params.out:q} > {log:q} 2>&1")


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
        caption="The last step of each run.",
    script:
        "../scripts/problems/problem_table.py"
