from pathlib import Path

from d3gp.common.files import write_json
from d3gp.structures.read import read_own_dimers
from d3gp.study.preparation import damping_content
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    write_json(Path(snakemake.output.damping), damping_content(study, read_own_dimers(snakemake.input.pool)))
