"""The model that a study starts from. A study keeps a copy, so a new release's ready models do not change it."""

from functools import cache
from pathlib import Path

from d3gp.common.errors import InputError, located, some, warn
from d3gp.datasets.sources import OVERLAPS
from d3gp.model.basis.settings import is_served
from d3gp.model.model import Model
from d3gp.study import provenance
from d3gp.study.checks import fixed_damping
from d3gp.study.rounds import legacy
from d3gp.study.study import Study


@cache
def _load(source: str | Path, _folder: Path) -> Model:
    return Model.load(source)


def _adapted(prior: Model, study: Study) -> Model:
    """A begun study that has kept no copy began with the prior as it is."""
    dft = provenance.origin_of(study).dft
    if study.history_file.exists() or not is_served(prior.dft) or dft.basis is None:
        return prior
    return prior.adapted(dft.basis, dft.counterpoise, study.config.dft.functional)


def prior_of(study: Study) -> Model | None:
    if not (name := study.config.learning.prior):
        return None
    with located("learning.prior"):
        if study.kept_prior.exists():
            prior = _load(study.kept_prior, Path.cwd())
        else:
            prior = legacy.prior_within_model(study) or _adapted(_load(name, Path.cwd()), study)
        prior.require_fit_as_prior(study.config.learning.features, study.config.dft.functional, None)
    return prior


def keep_prior(study: Study) -> Model | None:
    if (prior := prior_of(study)) and not study.kept_prior.exists():
        legacy.warn_if_prior_is_lost(study)
        prior.save(study.kept_prior)
    return prior


def check_prior(study: Study) -> None:
    if not (prior := prior_of(study)):
        return
    config, own = study.config, provenance.origin_of(study)
    with located("learning.prior"):
        if config.labels != "dft":  # which is the remedy
            prior.warn_if_unserved()
        if prior.corrects(config.dft.functional):
            if config.has_own_damping:
                raise InputError("it brings its own damping. Remove refit.enabled and the dispersion section.")
            prior.origin.warn_if_other(
                own.dft, "The study learns the difference too, from a few more labels.", own.program
            )
        elif config.labels != "dft":
            raise InputError(
                f"the prior corrects {prior.functional}, not {config.dft.functional}. Choose one for your functional, "
                "or make one first, by a study with `labels: dft`."
            )
        elif not config.refit.enabled:
            fixed_damping(study)
    trained_on = prior.origin.credits.keys()
    if seen := [name for name in provenance.credits(study) if trained_on & {name, *OVERLAPS.get(name, ())}]:
        warn(f"the prior was trained on dimers of {some(seen)}, so this study's errors there say nothing of new ones.")
