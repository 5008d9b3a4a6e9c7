import shutil
from pathlib import Path

from d3gp.common.files import write_json
from d3gp.common.tables import write_csv
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.ticket import read_ticket
from d3gp.model.model import Model
from d3gp.study.pool.structures import structures_table
from d3gp.study.results import tables as results
from d3gp.study.results.ranking import ranked
from d3gp.study.settling.step import step_of
from d3gp.study.study import running

with running(snakemake.config, snakemake.log[0]) as study:
    output, stop = snakemake.output, read_ticket(snakemake.input.ticket).stop
    state = step_of(study, DimerFile.open(snakemake.input.pool), Path(snakemake.input.features))
    shutil.copyfile(study.latest_model, output.model)
    shutil.copyfile(snakemake.input.damping, output.damping)
    model = Model.load(output.model)
    predictions = results.predictions_table(state, model)
    write_csv(Path(output.predictions), predictions)
    if "structures" in output.keys():  # noqa: SIM118
        trained = set(predictions["id"][predictions["role"] == "training"])
        write_csv(Path(output.structures), structures_table(study, model, trained))
    write_csv(Path(output.rounds), results.rounds_table(state, stop))
    write_csv(Path(output.set_aside), results.set_aside_table(state))
    summary = results.summary(state, model, predictions, stop)
    if study.ranks:
        ranking, landscape, summary["ranking"] = ranked(state, model)
        write_csv(Path(output.ranking), ranking, "%.4f")
        write_csv(Path(output.landscape), landscape, "%.4f")
    write_json(Path(output.summary), summary)
    results.announce(state, stop)
