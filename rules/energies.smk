checkpoint pool_dft:
    """Order the DFT of the whole pool, as the study's own model or the ready one was trained for."""
    input:
        pool=STUDY.pool_file,
        loop=loop_if_asked_for,
    output:
        ticket=LEG / "energies_{model}.json",
    log:
        LOGS / "pool_dft_{model}.log",
    wildcard_constraints:
        model="own|ready",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/pool_dft.py"


rule energies:
    """Corrected energies of the whole pool, for the price of its DFT. It buys no label."""
    input:
        pool=STUDY.pool_file,
        dft=dft_of_pool,
    output:
        table=RESULTS / "energies.csv",
    log:
        LOGS / "energies.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        own_model=lambda wildcards: has_own_model(),
        asked_at=time.time(),  # the model changes behind Snakemake's back
    script:
        "../scripts/energies.py"
