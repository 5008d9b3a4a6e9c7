from pathlib import Path

from d3gp.common.files import write_atomically
from d3gp.structures.xyz import xyz_text
from d3gp.study.checks import check_study
from d3gp.study.pool import build_pool
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    pool = build_pool(study)
    check_study(study, pool)
    write_atomically(Path(snakemake.output.pool), xyz_text(pool))
