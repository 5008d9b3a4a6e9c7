from pathlib import Path

from d3gp.structures.read import read_own_dimers
from d3gp.study.export import export
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    export(study, read_own_dimers(snakemake.input.pool), Path(snakemake.output.data))
