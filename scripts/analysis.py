from pathlib import Path

from d3gp.dispersion.damping import Damping
from d3gp.report.analysis import save_analysis
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    damping = Damping.load(snakemake.input.damping)
    save_analysis(study, Path(snakemake.input.data), damping, Path(snakemake.output.analysis))
