checkpoint bvs_round:
    """Fit, then stop or order the next batch. `step` counts from where the history stood when this leg began."""
    input:
        pool=STUDY.pool_file,
        features=rules.features.output.features,
        labels=previous_batch,
    output:
        ticket=LEG / "step_{step}.json",
    log:
        LOGS / "bvs_round_{step}.log",
    wildcard_constraints:
        step=r"\d+",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/bvs_round.py"


rule results:
    input:
        pool=STUDY.pool_file,
        damping=rules.refit.output.damping,
        features=rules.features.output.features,
        ticket=last_ticket,
    output:
        **({"structures": RESULTS / "structures.csv"} if any(s.kind == "pairs" for s in STUDY.config.dimers) else {}),
        **{name: RESULTS / f"{name}.csv" for name in ("ranking", "landscape") if STUDY.ranks},
        model=RESULTS / "model.npz",
        damping=RESULTS / "damping.json",
        rounds=RESULTS / "rounds.csv",
        predictions=RESULTS / "predictions.csv",
        set_aside=RESULTS / "set_aside.csv",
        summary=RESULTS / "summary.json",
    log:
        LOGS / "results.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/results.py"


checkpoint whole_pool:
    """With `label_pool`, order all that the loop left unlabelled."""
    input:
        pool=STUDY.pool_file,
        ticket=last_ticket,
    output:
        ticket=LEG / "whole_pool.json",
    log:
        LOGS / "whole_pool.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/whole_pool.py"


rule export:
    """The study's labels, in the form of the folders in data/."""
    input:
        pool=STUDY.pool_file,
        labels=labels_to_export,
    output:
        data=directory(RESULTS / "export"),
        current=up_to_date("export"),
    log:
        LOGS / "export.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/export.py"
