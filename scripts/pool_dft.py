from pathlib import Path

from d3gp.structures.read import read_own_dimers
from d3gp.study.energies import Screen
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    screen = Screen.of(study, own_model=snakemake.wildcards.model == "own")
    screen.ticket(read_own_dimers(snakemake.input.pool)).save(Path(snakemake.output.ticket))
