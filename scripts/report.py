from pathlib import Path

from d3gp.report.page import write_report
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    write_report(study.results, Path(snakemake.output.page), pool=study.pool_file)
