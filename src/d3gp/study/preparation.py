"""What is fixed before the first round: the first labels, the damping, and the features of the pool."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common import archive
from d3gp.common.errors import say
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.refit import refit
from d3gp.features import kinds
from d3gp.features.described import Described, Featurizer
from d3gp.model.model import Model
from d3gp.qm.ticket import Ticket
from d3gp.structures.dimer import Dimer
from d3gp.study.checks import fixed_damping
from d3gp.study.history import History, Roles
from d3gp.study.labels import look_up, require_progress
from d3gp.study.orders import Pricing
from d3gp.study.prior import prior_of
from d3gp.study.study import Study

_FORMAT = 2


def first_ticket(study: Study, pool: Sequence[Dimer]) -> Ticket:
    history = History.resume(study.history_file, study.config, pool)
    if (prior := prior_of(study)) and not study.history_file.exists():
        history = History(_chosen_by(prior, history.roles, pool))
    history.save(study.history_file)
    wanted = {*history.roles.training, *history.roles.validation}
    return ticket_for(study, [dimer for dimer in pool if dimer.id in wanted])


def _chosen_by(prior: Model, roles: Roles, pool: Sequence[Dimer]) -> Roles:
    """A prior already knows where it is unsure, so even the first labels need not be random."""
    validation = np.isin([dimer.id for dimer in pool], roles.validation)
    picks = islice(prior.picks(prior.featurizer.describe(pool), validation), len(roles.training))
    return replace(roles, training=[pool[row].id for row, _ in picks])


def ticket_for(study: Study, dimers: Sequence[Dimer]) -> Ticket:
    ticket = Pricing(study).ticket(look_up(study, dimers))
    if ticket.orders:
        say(f"labelling {len(dimers)} dimers: {len(ticket.orders)} single points to run")
    return ticket


def damping_content(study: Study, pool: Sequence[Dimer]) -> dict[str, Any]:
    settings = study.config.refit
    if prior := prior_of(study):
        return prior.damping.to_dict()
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
    learning, prior = study.config.learning, prior_of(study)
    options = learning.features, damping, learning.hist_edges, learning.eig_spectrum
    featurizer = prior.featurizer if prior else kinds.featurizer_for(pool, *options)
    described = featurizer.describe(pool)
    settings, arrays = kinds.to_parts(featurizer)
    folder.mkdir(parents=True, exist_ok=True)
    for name, part in described.parts.items():
        np.save(folder / f"{name}.npy", part)
    header = settings | {"parts": list(described.parts)}
    archive.save(folder / "featurizer.npz", _FORMAT, header, arrays | {"e_disp": described.e_disp})


def load_features(folder: Path, pool: Sequence[Dimer], study: Study | None = None) -> tuple[Featurizer, Described]:
    """The pool without its energies: the model sees those only for the dimers that it has selected.

    Pair features of format 1 are made anew for `study`. Without one, they come as they are, for its old model.
    """
    hidden = [d if d.e_dft is None and d.e_ref is None else replace(d, e_dft=None, e_ref=None) for d in pool]
    with archive.opened(folder / "featurizer.npz", _FORMAT, "feature file") as (settings, arrays):
        featurizer = kinds.from_parts(settings, arrays)
        parts = {name: np.load(folder / f"{name}.npy", mmap_mode="r") for name in settings.get("parts", ["x"])}
    if settings["kind"] != "pair":
        return featurizer, Described(hidden, parts, arrays["e_disp"])
    if study is None:
        return featurizer, featurizer.describe(hidden)
    save_features(study, pool, featurizer.damping, folder)
    return load_features(folder, pool)
