from pathlib import Path

from d3gp.structures.read import read_own_dimers
from d3gp.study.rounds import Step
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    step = Step(study, read_own_dimers(snakemake.input.pool), Path(snakemake.input.features))
    step.take().save(Path(snakemake.output.ticket))
