# Every method on every problem of the catalogue.

SURVEY_CODE = [*PRESENTATION, str(SCRIPTS / "survey/runs.py")]


rule survey_run:
    """Its output is the run's exit status, so that a run that fails or takes too long stops nothing else."""
    input:
        LIBRARY,
        SURVEY.files,
    output:
        status="results/survey/runs/{problem}/{method}/status",
    log:
        "results/survey/runs/{problem}/{method}.log",
    benchmark:
        "results/benchmarks/survey/{problem}/{method}.tsv"
    conda:
        ENVIRONMENT
    threads: config["ranks"]
    resources:
        mpi=MPI,
        tasks=config["ranks"],
        cpus_per_task=1,
    params:
        arguments=SURVEY.arguments,
        out=subpath(output.status, parent=True),
        seconds=config["survey"]["time_limit"],
    shell:
        "rm -rf {params.out:q}; mkdir {params.out:q}; status=0; "
        + launched(
            "aug-firedrake {params.arguments:q} --no-pictures --out {params.out:q} > {log:q} 2>&1 || status=$?",
            within='python3 -S "$AUG_FIREDRAKE_CLONE/workflow/time_limit.py" {params.seconds}',
        )
        + "; echo $status > {output:q}"


rule survey_table:
    input:
        SURVEY_CODE,
        str(SCRIPTS / "survey/findings.py"),
        str(SCRIPTS / "survey/overview.py"),
        statuses=SURVEY.statuses,
    output:
        table=table("results/survey/table", "Survey", "3. Table"),
        findings=table("results/survey/findings", "Survey", "1. Findings"),
        ranking=table("results/survey/ranking", "Survey", "2. Ranking"),
        figure=figure("results/survey/effectivity", "Survey", "4. Effectivity"),
        rates=figure("results/survey/rates", "Survey", "5. Rates"),
    log:
        "results/logs/survey/table.log",
    conda:
        ENVIRONMENT
    params:
        runs=SURVEY.runs,
        element=config["survey"]["element"],
        caption=f"Every method on every problem, with {config['survey']['element']}. Effectivity is η over the error"
        " in the method's own norm. Rates, dofs and times are for one error that all methods share: the root mean"
        " square of the energy errors of pressure and flux.",
    script:
        "../scripts/survey/survey_table.py"


rule survey_figure:
    input:
        SURVEY_CODE,
        statuses=SURVEY.statuses,
    output:
        figure("results/survey/problems/{problem}", "Survey", "Problem {problem}"),
    log:
        "results/logs/survey/{problem}.log",
    conda:
        ENVIRONMENT
    params:
        runs=SURVEY.runs,
        element=config["survey"]["element"],
        caption="The error and the effectivity of each method, and its last mesh, or in 3D a slice of it."
        " A band is an enclosure, and its line is the upper bound.",
    script:
        "../scripts/survey/problem_figure.py"


rule survey:
    input:
        "results/survey/findings.md",
        expand("results/survey/problems/{problem}.pdf", problem=SURVEY.entries),
