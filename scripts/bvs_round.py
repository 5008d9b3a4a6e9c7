from pathlib import Path

from d3gp.formats.dimer_file import DimerFile
from d3gp.study.settling.step import step_of
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    step = step_of(study, DimerFile.open(snakemake.input.pool), Path(snakemake.input.features))
    step.take().save(Path(snakemake.output.ticket))
