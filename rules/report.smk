rule report:
    input:
        **rules.results.output,
    output:
        page=RESULTS / "report.html",
    log:
        LOGS / "report.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/report.py"


rule analysis:
    """What the figures share: the paper's features of all labelled dimers, and their split into sets."""
    input:
        data=rules.export.output.data,
        damping=rules.refit.output.damping,
    output:
        analysis=WORK / "analysis.npz",
    log:
        LOGS / "analysis.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=config["figures"],
    script:
        "../scripts/analysis.py"


rule sampling_runs:
    """Replay BVS and random sampling on the labelled dimers; several figures draw on it."""
    input:
        data=rules.export.output.data,
        analysis=rules.analysis.output.analysis,
    output:
        runs=WORK / "sampling_runs.csv",
    log:
        LOGS / "sampling_runs.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        batch_size=config["learning"]["batch_size"],
    script:
        "../scripts/sampling_runs.py"


rule figure:
    input:
        data=rules.export.output.data,
        analysis=rules.analysis.output.analysis,
        runs=lambda wildcards: rules.sampling_runs.output.runs if FIGURES[wildcards.figure].from_runs else [],
    output:
        numbers=RESULTS / "figures" / "{figure}.csv",
        pdf=RESULTS / "figures" / "{figure}.pdf",
        png=RESULTS / "figures" / "{figure}.png",
    log:
        LOGS / "figure_{figure}.log",
    wildcard_constraints:
        figure="|".join(FIGURES),
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/figure.py"


rule figures:
    """All figures and the paper's claims beside them. It also adds them to report.html."""
    input:
        figures=expand(rules.figure.output, figure=FIGURES),
        page=rules.report.output.page,
        labels=labels_to_export,
    output:
        numbers=RESULTS / "figures" / "claims.csv",
        page=RESULTS / "figures" / "claims.md",
        current=up_to_date("figures"),
    log:
        LOGS / "figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/figures.py"
