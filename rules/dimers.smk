rule download:
    """Fetch the config's public sets into the cache, which lies outside the outputs and so survives a rerun."""
    output:
        credits=WORK / "credits.txt",
    log:
        LOGS / "download.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/download.py"


rule pool:
    input:
        downloads=rules.download.output.credits if STUDY.uses_public_sets else [],
    output:
        pool=STUDY.pool_file,
    log:
        LOGS / "pool.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/pool.py"
