"""How many labels a ranking takes: as `stop.ranking_kj` selects them, and by the largest sigma in the pool.

The studies run on data/landscape, whose single points all stand in their store. All targets but the last were
fixed before those.
"""

import numpy as np
from common import DAMPING, ROOT, quietly_in_new_folder

from d3gp import Model
from d3gp.common.tables import read_own_csv
from d3gp.config.files import load_config
from d3gp.qm.protocol import PARTS
from d3gp.qm.single_point import Energies
from d3gp.qm.store import Record
from d3gp.ranking.race import Race
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.lookup import look_up
from d3gp.study.pool.gathering import build_pool
from d3gp.study.provenance import origin_of
from d3gp.study.rounds.preparation import first_ticket, save_featurizer
from d3gp.study.rounds.prior import prior_of
from d3gp.study.settling.landscape import Landscape
from d3gp.study.settling.step import step_of
from d3gp.study.study import Study

TARGETS = 4.0, 3.0, 2.5, 2.3  # kJ/mol
FOLDER = ROOT / "data/landscape"


def study_with(name, **stop):
    config = load_config([ROOT / "config/landscape.yaml"], {"stop": stop, "name": name})
    entry = config.dimers[0].model_copy(update={"path": str(FOLDER / "packings.xyz")})
    return Study(config.model_copy(update={"dimers": [entry]}))


def fill_store(study, pool):
    known = read_own_csv(FOLDER / "pairs/single_points.csv").set_index(["id", "level", "part"])
    for dimer in pool:
        for level, trio in protocol_of(study.config).single_points(dimer).items():
            for part, point in zip(PARTS, trio, strict=True):
                row = known.loc[dimer.id, str(level), part]
                study.store.put(
                    Record(point, Energies(row.scf_hartree, row.correlation_hartree, "", 0.0), 0, 1, 0, "", "")
                )


def rounds_of(study, pool):
    """The labels and the model of each, until the study stops."""
    first_ticket(study, pool)
    save_featurizer(study, pool, DAMPING, study.features_folder)
    stop = None
    while not stop:
        stop = (step := step_of(study, pool, study.features_folder)).take().stop
        yield step.history.rounds[-1].measures["trained"], Model.load(study.latest_model)


def with_all_labels(study, pool):
    prior, dimers = prior_of(study), look_up(study, pool).labelled.values()
    return Model.fit(prior.featurizer, prior.featurizer.describe(list(dimers)), origin_of(study), prior)


def measured():
    plain = study_with("plain", ranking_kj=None, threshold=0)
    pool, landscape = build_pool(plain), Landscape(study_with("forms", ranking_kj=1))
    fill_store(plain, pool)
    complete = with_all_labels(plain, pool)
    best = landscape.differences(complete)

    def scored(labels, model):
        """With the largest error of a form in the race, in its sigmas."""
        found = landscape.differences(model)
        race, errors = Race(found, 0.0), found.energies - best.energies
        worst = np.abs(errors - errors[found.lowest])[race.rivals] / found.sigma[race.rivals]
        return labels, race.sigma, landscape.forms[found.lowest].id, worst.max(initial=0.0)

    by_sigma = []
    for labels, model in rounds_of(plain, pool):
        by_sigma.append(scored(labels, model))
        if by_sigma[-1][1] <= min(TARGETS):
            break
    for target in TARGETS:
        own = [scored(*round) for round in rounds_of(study_with(str(target), ranking_kj=target), pool)]
        counts = [next((labels for labels, sigma, *_ in run if sigma <= target), None) for run in (own, by_sigma)]
        ratio = f"{counts[0] / counts[1]:.2f}" if None not in counts else "–"
        labels, sigma, lowest, worst = own[-1]
        yield (
            target,
            *("never" if n is None else n for n in counts),
            ratio,
            labels,
            f"{sigma:.2f}",
            lowest,
            f"{worst:.1f}",
        )
    *_, last = rounds_of(study_with("usual", ranking_kj=None), pool)
    for name, (labels, model) in {"`stop.threshold: 0.05`": last, "All labels": (len(pool), complete)}.items():
        _, sigma, lowest, worst = scored(labels, model)
        yield name, "", "", "", labels, f"{sigma:.2f}", lowest, f"{worst:.1f}"


def labels():
    yield (
        *("Target, kJ/mol", "Labels to reach it", "By the largest sigma", "Ratio"),
        *("Labels when it stops", "Sigma then", "Lowest form", "Worst error, in sigmas"),
    )
    with quietly_in_new_folder():
        rows = list(measured())
    yield from rows
