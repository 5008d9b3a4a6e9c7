from pathlib import Path

from d3gp.dispersion.damping import Damping
from d3gp.structures.read import read_own_dimers
from d3gp.study.preparation import save_features
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    pool, damping = read_own_dimers(snakemake.input.pool), Damping.load(snakemake.input.damping)
    save_features(study, pool, damping, Path(snakemake.output.features))
