from pathlib import Path

from d3gp.common.tables import write_csv
from d3gp.report.analysis import Analysis
from d3gp.report.sampling_runs import sampling_runs
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    analysis = Analysis.load(study, Path(snakemake.input.data), Path(snakemake.input.analysis))
    write_csv(Path(snakemake.output.runs), sampling_runs(analysis), "%.8g")
