from pathlib import Path

from d3gp.structures.read import read_own_dimers
from d3gp.study.preparation import ticket_for
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    ticket_for(study, read_own_dimers(snakemake.input.pool)).save(Path(snakemake.output.ticket))
