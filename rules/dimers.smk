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


rule geometries:
    """Build the pool. Relaxed monomers and sampled sets stay in the store."""
    input:
        downloads=rules.download.output.credits if STUDY.uses_public_sets else [],
    output:
        pool=STUDY.pool_file,
    log:
        LOGS / "geometries.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/geometries.py"


rule pool:
    """Geometries only, to look at before any label is paid for."""
    input:
        pool=STUDY.pool_file,
    output:
        pool=RESULTS / "pool.xyz",
    log:
        LOGS / "pool.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        asked_at=time.time(),  # the copy may be that of another config with this name
    shell:
        "cp {input.pool:q} {output.pool:q} 2> {log:q}"
