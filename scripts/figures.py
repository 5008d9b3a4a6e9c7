from pathlib import Path

from d3gp.common.files import write_atomically
from d3gp.common.tables import write_csv
from d3gp.report import claims
from d3gp.report.page import write_report
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    numbers = Path(snakemake.output.numbers)
    measured = claims.measure(numbers.parent)
    write_csv(numbers, measured)
    write_atomically(Path(snakemake.output.page), claims.markdown({study.config.name: measured}))
    write_report(study.results, Path(snakemake.input.page), figures=numbers.parent, pool=study.pool_file)
