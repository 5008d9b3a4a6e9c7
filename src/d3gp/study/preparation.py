"""What is fixed before the first round: the first labels, the damping, and the features of the pool."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common import archive
from d3gp.common.errors import say
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.refit import refit
from d3gp.features.featurizer import Described, Featurizer
from d3gp.qm.ticket import Ticket
from d3gp.structures.dimer import Dimer
from d3gp.study.checks import fixed_damping
from d3gp.study.history import History
from d3gp.study.labels import look_up, require_progress
from d3gp.study.orders import Pricing
from d3gp.study.study import Study

_FORMAT = 1


def first_ticket(study: Study, pool: Sequence[Dimer]) -> Ticket:
    history = History.resume(study.history_file, study.config, pool)
    history.save(study.history_file)
    wanted = {*history.roles.training, *history.roles.validation}
    return ticket_for(study, [dimer for dimer in pool if dimer.id in wanted])


def ticket_for(study: Study, dimers: Sequence[Dimer]) -> Ticket:
    ticket = Pricing(study).ticket(look_up(study, dimers))
    if ticket.orders:
        say(f"labelling {len(dimers)} dimers: {len(ticket.orders)} single points to run")
    return ticket


def damping_content(study: Study, pool: Sequence[Dimer]) -> dict[str, Any]:
    settings = study.config.refit
    if not settings.enabled:
        return fixed_damping(study).to_dict()
    ids = History.load(study.history_file).roles.refit
    wanted = set(ids)
    labels = look_up(study, [dimer for dimer in pool if dimer.id in wanted])
    require_progress(study, labels, ids, needed=3)
    found = refit(labels.among(ids), settings.objective, settings.cap, study.config.seed)
    say(f"refit: a1 = {found['a1']}, a2 = {found['a2']}, s8 = {found['s8']}; MAE {found['mae']:.4f}")
    return found


def save_features(study: Study, pool: Sequence[Dimer], damping: Damping, folder: Path) -> None:
    learning = study.config.learning
    featurizer = Featurizer.for_dimers(pool, learning.features, damping, learning.hist_edges, learning.eig_spectrum)
    described = featurizer.describe(pool)
    settings, arrays = featurizer.to_parts()
    archive.save(folder / "featurizer.npz", _FORMAT, settings, arrays | {"e_disp": described.e_disp})
    np.save(folder / "x.npy", described.x)


def load_features(folder: Path, pool: Sequence[Dimer]) -> tuple[Featurizer, Described]:
    """The pool without its energies: the model sees those only for the dimers that it has selected."""
    hidden = [d if d.e_dft is None and d.e_ref is None else replace(d, e_dft=None, e_ref=None) for d in pool]
    with archive.opened(folder / "featurizer.npz", _FORMAT, "feature file") as (settings, arrays):
        x = np.load(folder / "x.npy", mmap_mode="r")
        return Featurizer.from_parts(settings, arrays), Described(hidden, x, arrays["e_disp"])
