from pathlib import Path

from d3gp.report.analysis import Analysis
from d3gp.report.drawing import make_figure
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    analysis = Analysis.load(study, Path(snakemake.input.data), Path(snakemake.input.analysis))
    make_figure(snakemake.wildcards.figure, analysis, snakemake.input.runs, Path(snakemake.output.numbers).parent)
