# Studies of what the paper proves but does not measure. Each is measured, then presented.

STUDIES = {
    "contrast": "Accurate effectivity against contrast, at equal numbers of degrees of freedom, with rt0.",
    "apriori": "The error over the best approximation error in the same norm, on uniform meshes, with rt0.",
    "stability": "Discrete stability constants on uniform meshes, with rt0.",
    "sources": "The parts of the error on uniform meshes, for a rough and for a smooth source.",
    "bulk": "The row for Data2 of each table under several markings, with the paper's stopping rule.",
    "elements": "All five element pairs, on an interface problem in 3D and on Kellogg's problem in 2D.",
    "refinement": "Kellogg's problem with rt0 and the stated marking, refined by bisection and by Netgen.",
    "reaction": "Effectivity against the reaction coefficient c and the contrast R, for all methods at lowest order.",
}


wildcard_constraints:
    study="|".join(STUDIES),


rule measure_study:
    input:
        LIBRARY,
        str(SCRIPTS / "common.py"),
        str(SCRIPTS / "studies/study_problems.py"),
        str(SCRIPTS / "studies/measure/{study}.py"),
    output:
        "results/studies/measurements/{study}.json",
    log:
        "results/logs/studies/measure_{study}.log",
    benchmark:
        "results/benchmarks/studies/{study}.tsv"
    conda:
        ENVIRONMENT
    script:
        "../scripts/studies/measure/{wildcards.study}.py"


rule present_study:
    input:
        PRESENTATION,
        str(SCRIPTS / "studies/present/{study}.py"),
        measurements="results/studies/measurements/{study}.json",
        published=PUBLISHED,
        parameters=PARAMETERS,
    output:
        table=table("results/studies/{study}", "Studies", "{study}: table"),
        figure=figure("figures/studies/{study}", "Studies", "{study}: figure"),
        claims="results/claims/{study}.json",
    log:
        "results/logs/studies/present_{study}.log",
    conda:
        ENVIRONMENT
    params:
        caption=lambda wildcards: STUDIES[wildcards.study],
        recovered=lambda wildcards: config.get("recovered", {}) if wildcards.study == "bulk" else {},
    script:
        "../scripts/studies/present/{wildcards.study}.py"


use rule verdict as studies_verdict with:
    input:
        PRESENTATION,
        claims=expand("results/claims/{study}.json", study=["paper", *STUDIES]),
        opening="results/claims/paper_opening.txt",
    output:
        table("results/studies/verdict", "Verdict", "Section 7 and the studies"),
    log:
        "results/logs/studies/verdict.log",
    params:
        caption="The claims of section 7 and the studies' questions, judged by the computed results."
        " Errors are accurate unless marked.",


rule studies:
    input:
        PAPER,
        expand("figures/studies/{study}.pdf", study=STUDIES),
        "results/studies/verdict.md",
