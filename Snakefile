from snakemake.utils import min_version

from d3gp.common.errors import plain_messages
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
    input:
        report=rules.report.output.page,
        loop=last_ticket,


rule default:
    """`all`, or the targets that were named directly after --configfile."""
    default_target: True
    input:
        *default_files(),


onstart:
    with plain_messages():
        launch.begin(STUDY)


onerror:
    launch.explain_halt(STUDY)
