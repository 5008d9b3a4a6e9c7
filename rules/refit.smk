checkpoint first_batch:
    """Order the dimers for the refit, the first training set and the validation."""
    input:
        pool=STUDY.pool_file,
    output:
        ticket=LEG / "first.json",
    log:
        LOGS / "first_batch.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/first_batch.py"


rule refit:
    input:
        pool=STUDY.pool_file,
        labels=first_labels,
    output:
        damping=WORK / "damping.json",
    log:
        LOGS / "refit.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/refit.py"


rule features:
    input:
        pool=STUDY.pool_file,
        damping=rules.refit.output.damping,
    output:
        features=directory(STUDY.features_folder),
    log:
        LOGS / "features.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/features.py"
