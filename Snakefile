from snakemake.utils import min_version

from d3gp.errors import plain_messages
from d3gp.study import launch

min_version("9.21.1")


include: "rules/common.smk"
include: "rules/dimers.smk"
include: "rules/qm.smk"
include: "rules/refit.smk"
include: "rules/learn.smk"
include: "rules/report.smk"


rule all:
    """Run the study: a model, predictions and a report. Other targets: plan, figures, export, download."""
    default_target: True
    input:
        report=rules.report.output.page,
        loop=last_ticket,


onstart:
    with plain_messages():
        launch.begin(STUDY)


onerror:
    launch.explain_halt(STUDY)
