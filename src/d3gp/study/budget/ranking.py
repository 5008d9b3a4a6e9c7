"""The budget of a study that settles a ranking. It needs no label, since sigma comes from geometry."""

from dataclasses import replace
from typing import cast

import pandas as pd

from d3gp.common.errors import InputError
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.parallelism import Parallelism
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.study.budget.price_list import COLUMNS, Part, PriceList
from d3gp.study.history import History
from d3gp.study.labels.lookup import Labels
from d3gp.study.rounds.prior import prior_of
from d3gp.study.settling.landscape import Landscape
from d3gp.study.settling.plan import Plan, Wanted
from d3gp.study.study import Study


def table_and_notes(study: Study, pool: DimerFile, parallelism: Parallelism) -> tuple[pd.DataFrame, list[str]]:
    config, history = study.config, History.resume(study.history_file, study.config, pool)
    plan, size = _latest_plan(study, pool, history), config.learning.batch_size
    begun: Wanted = {**history.conformers, **{dimer.id: dimer for dimer in pool.named(history.requested)}}
    most = max(config.stop.max_rounds - len(history.rounds[:-1]), 0) * size
    expected, dearest = begun | plan.forecast(most), begun | plan.dearest(most)
    conformers = {id: label for id, label in (expected | dearest).items() if isinstance(label, Molecule)}
    dimers = [label for label in (expected | dearest).values() if isinstance(label, Dimer)]
    sorts = {
        "conformers": [id for id in expected if id in conformers],
        "pairs": [id for id in expected if id not in conformers],
    }
    count, race = sum(map(len, sorts.values())) - len(begun), plan.race
    notes = [
        f"{len(race.forms)} forms could be lowest, with a sigma of {race.sigma:.2f} kJ/mol. Forecast: {count} more "
        f"labels, which makes {len(sorts['conformers'])} conformers and {len(sorts['pairs'])} pairs in all.",
        *([f"Note that {plan.caution}"] if plan.caution else []),
    ]
    if not conformers and not dimers:
        return pd.DataFrame(columns=COLUMNS), notes
    parts = {"fixed part": history.roles.validation, **sorts}
    parts = {name: ids for name, ids in parts.items() if ids} | {"to the threshold": list(expected)}
    prices = PriceList(study, dimers, parallelism, conformers=conformers)
    table = prices.table(
        [
            Part.of(name, [ids[start : start + size] for start in range(0, len(ids), size)], set())
            for name, ids in (parts | {"worst case": list(dearest)}).items()
        ]
    )
    wall = (
        f"Wall time is for {parallelism}, without queueing. Conformers count among the dimers. The worst case is the "
        "dearest labels of the forms that are now in the race, up to the round limit."
    )
    return table, [wall, *notes, *prices.cautions()]


def _latest_plan(study: Study, pool: DimerFile, history: History) -> Plan:
    """A batch that is under way is picked again here, so that its effect on sigma counts."""
    landscape, before = Landscape(study), replace(history, rounds=history.rounds[:-1])
    try:
        model = Model.load(study.latest_model)
    except InputError:  # there is none yet, or the next round fits it anew
        model = landscape.with_conformers(cast(Model, prior_of(study)), Labels())
    return Plan(landscape, pool, model, [*before.requested, *before.conformers])
