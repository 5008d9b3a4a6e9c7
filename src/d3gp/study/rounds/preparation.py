"""What is fixed before the first round: the first labels, the damping, and the kind of features."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from d3gp.common import archive
from d3gp.common.errors import say
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.refit import refit
from d3gp.features import kinds
from d3gp.features.described import Featurizer
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.ticket import Ticket
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer
from d3gp.study.checks import fixed_damping, require_computable
from d3gp.study.history import History, Roles, with_levels
from d3gp.study.labels.lookup import require_progress
from d3gp.study.labels.mending import mended
from d3gp.study.labels.orders import Pricing
from d3gp.study.rounds.prior import keep_prior, prior_of
from d3gp.study.rounds.tolerance import least_tolerance, tolerances
from d3gp.study.study import Study

_FORMAT = 2


def first_ticket(study: Study, pool: DimerFile) -> Ticket:
    history = History.resume(study.history_file, study.config, pool)
    if (prior := keep_prior(study)) and history.roles.training and not study.history_file.exists():
        history = History(_chosen_by(study, prior, history.roles, pool))
    history.save(study.history_file)
    roles = history.roles
    return ticket_for(study, pool.among(roles.training + roles.validation), set(roles.mp2_only))


def _chosen_by(study: Study, prior: Model, roles: Roles, pool: DimerFile) -> Roles:
    """A prior already knows where it is unsure, so even the first labels need not be random."""
    scales = least_tolerance(study) / tolerances(study, pool, {})
    batch = prior.batch(pool, len(roles.training), pool.mask(roles.validation), scales)
    return with_levels(study.config, pool, replace(roles, training=[pool.ids[row] for row, _ in batch]))


def ticket_for_all(study: Study, pool: DimerFile) -> Ticket:
    require_computable(len(pool), "label_pool")  # the key may have been set after the pool was checked
    return ticket_for(study, pool)


def ticket_for(study: Study, dimers: Sequence[Dimer], mp2_only: Collection[str] = ()) -> Ticket:
    ticket = Pricing(study).ticket(mended(study, dimers, mp2_only=mp2_only))
    if ticket.orders:
        kinds = f", {len(mp2_only)} of them at MP2 only" * bool(mp2_only)
        say(f"labelling {len(dimers)} dimers{kinds}: {len(ticket.orders)} single points to run")
    return ticket


def damping_content(study: Study, pool: DimerFile) -> dict[str, Any]:
    settings = study.config.refit
    if (prior := prior_of(study)) and prior.corrects(study.config.dft.functional):
        return prior.damping.to_dict()
    if not settings.enabled:
        return fixed_damping(study).to_dict()
    ids = History.load(study.history_file).roles.refit
    labels = mended(study, pool.among(ids))
    require_progress(study, labels, ids, needed=3)
    found = refit(labels.among(ids), settings.objective, settings.cap, study.config.seed)
    say(f"refit: a1 = {found['a1']}, a2 = {found['a2']}, s8 = {found['s8']}; MAE {found['mae']:.4f}")
    return found


def save_featurizer(study: Study, pool: Sequence[Dimer], damping: Damping, folder: Path) -> None:
    """The features themselves are not kept: they take 14 kB for each dimer, and little time."""
    learning, prior = study.config.learning, prior_of(study)
    options = learning.features, damping, learning.hist_edges, learning.eig_spectrum
    featurizer = (
        prior.featurizer_for(study.config.dft.functional, damping) if prior else kinds.featurizer_for(pool, *options)
    )
    archive.save(folder / "featurizer.npz", _FORMAT, *kinds.to_parts(featurizer))


def load_featurizer(study: Study, pool: Sequence[Dimer], folder: Path) -> Featurizer:
    """A study that began with the pair features of format 1 goes on with today's."""
    with archive.opened(folder / "featurizer.npz", _FORMAT, "feature file") as (settings, arrays):
        featurizer = kinds.from_parts(settings, arrays)
    if settings["kind"] != "pair":
        return featurizer
    save_featurizer(study, pool, featurizer.damping, folder)
    return load_featurizer(study, pool, folder)
