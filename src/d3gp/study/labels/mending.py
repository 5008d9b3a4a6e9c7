"""Take wrong results out of the store: an old one is computed again, and a new one sets its dimer aside."""

from collections.abc import Container, Sequence

from d3gp.common.errors import some, warn
from d3gp.jobs.ticket import Failure
from d3gp.molecules.dimer import Dimer
from d3gp.qm.store import FORMAT
from d3gp.study.labels.lookup import Labels, look_up
from d3gp.study.labels.verdicts import Verdict
from d3gp.study.run import Run
from d3gp.study.study import Study


def mended(study: Study, dimers: Sequence[Dimer], dft_only: bool = False, mp2_only: Container[str] = ()) -> Labels:
    """As `look_up`, for the steps that order single points or use them for good."""
    labels = look_up(study, dimers, dft_only, mp2_only)
    if not labels.wrong:
        return labels
    verdicts = [(id, verdict) for id, found in labels.wrong.items() for verdict in found]
    new = [_is_new(study, verdict) for _, verdict in verdicts]
    again: dict[str, str] = {}
    for (id, verdict), is_new in zip(verdicts, new, strict=True):
        first = verdict.records[0].point
        for record in verdict.records:
            # Without ghosts, a monomer may serve other dimers, which nothing would order it for again.
            if not is_new or record.point is first or record.point.ghosts:
                study.store.retire(record.point.key)
        if is_new:  # the same input would give the same result
            log = str(study.faults.log(first.key))
            study.faults.note(first.key, Failure([id], str(first.level), verdict.cause, log, study.config.retry, True))
        else:
            again[id] = f"{first.level}: {verdict.cause}"
    if again:
        id, cause = next(iter(again.items()))
        warn(
            f"the store held wrong or doubtful results for {some(again)}, which are computed again. "
            f"For {id}, {cause}. The old ones are kept in {study.store.retired_path('').parent}."
        )
    return look_up(study, dimers, dft_only, mp2_only)


def _is_new(study: Study, verdict: Verdict) -> bool:
    """Whether this run made it. A second wrong result counts too, so that a node's slow clock starts no loop."""
    run, record = Run.latest(study.results), verdict.records[0]
    of_this_run = run is not None and record.finished >= run.started
    return record.format >= FORMAT and (of_this_run or study.store.retired_path(record.point.key).exists())
