# One job for each run of Kellogg's problem. MPI starts only for more than one rank.


rule library:
    """Stands for all the library's source files, and records which versions of them were used."""
    input:
        SOURCES,
    output:
        LIBRARY,
    log:
        "results/logs/library.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Recording the library's source files"
    script:
        "../scripts/library.py"


rule kellogg:
    input:
        LIBRARY,
        KELLOGG.code_files,
    output:
        summary="results/kellogg/{data}/{bc}/{method}_{element}/summary.json",
        history="results/kellogg/{data}/{bc}/{method}_{element}/history.csv",
        solution="results/kellogg/{data}/{bc}/{method}_{element}/solution.pvd",
    log:
        "results/logs/kellogg/{data}_{bc}_{method}_{element}.log",
    benchmark:
        "results/benchmarks/kellogg/{data}_{bc}_{method}_{element}.tsv"
    conda:
        ENVIRONMENT
    threads: config["ranks"]
    resources:
        mpi=MPI,
        tasks=config["ranks"],
        cpus_per_task=1,
    params:
        flags=KELLOGG.flags,
        out=subpath(output.summary, parent=True),
    shell:
        launched("aug-firedrake kellogg {params.flags:q} --no-pictures --out {params.out:q} > {log:q} 2>&1")
