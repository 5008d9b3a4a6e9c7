"""What a study has asked for and found so far. Like the store, it lies outside Snakemake's outputs."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from d3gp.common.errors import InputError, some
from d3gp.common.files import digest, read_json, require_format, write_json
from d3gp.config.schema import Config
from d3gp.formats.dimer_file import DimerFile
from d3gp.molecules.dimer import Molecule

FORMAT = 2  # adds labels that stop at MP2, conformers, and `sparse`

_FIRST_FULL = 2  # of the first labels at two levels; they give the correction's size


@dataclass(frozen=True)
class Roles:
    """The ids that are labelled before the first round. `training` includes `refit` and `mp2_only`."""

    refit: list[str]
    training: list[str]
    validation: list[str]
    mp2_only: list[str] = field(default_factory=list)


def draw_roles(config: Config, pool: DimerFile) -> Roles:
    """Ranking by a hash of seed and id is a random draw that survives a change to the rest of the pool."""
    shuffled = sorted(range(len(pool)), key=lambda row: digest([config.seed, pool.ids[row]]))
    refit, subsets = config.refit, sorted(set(pool.subsets))
    if unknown := set(refit.sets) - set(subsets):
        raise InputError(f"refit.sets: there is no set {some(unknown)}. Choose from {some(subsets)}.")
    lacking = lacking_full_labels(config, pool)
    able = [row for row in shuffled if pool.ids[row] not in lacking]
    validation = [pool.ids[row] for row in able[::-1][: config.learning.validation]]
    if config.stop.ranking_kj is not None:  # it buys no label that the ranking does not need
        return Roles([], [], validation)
    able, validating = able[: len(able) - len(validation)], set(validation)
    rest = [row for row in shuffled if pool.ids[row] not in validating]
    candidates = [pool.ids[row] for row in able if not refit.sets or pool.subsets[row] in refit.sets]
    refit_ids = candidates[: refit.size] if refit.enabled else []
    training = list(dict.fromkeys(refit_ids + [pool.ids[row] for row in rest[: config.learning.initial]]))
    if len(training) < 3 or not able or (refit.enabled and len(refit_ids) < 3):
        raise InputError(
            f"a pool of {len(pool)} dimers, {len(validation)} of them for validation, leaves too few to "
            "train and refit on. Add dimers, or lower learning.validation."
        )
    return with_levels(config, pool, Roles(refit_ids, training, validation))


def with_levels(config: Config, pool: DimerFile, roles: Roles) -> Roles:
    """At two levels, most of the first training dimers stop at MP2. The refit needs the full reference."""
    if not config.learning.two_levels:
        return roles
    barred = lacking_full_labels(config, pool) | set(roles.validation)
    able = [id for id in dict.fromkeys(roles.training + pool.ids) if id not in barred]
    full = roles.refit or able[:_FIRST_FULL]
    training = list(dict.fromkeys(roles.training + full))
    return replace(roles, training=training, mp2_only=[id for id in training if id not in full])


def lacking_full_labels(config: Config, pool: DimerFile) -> set[str]:
    """A replay of two levels has only MP2 for some dimers."""
    partly = config.labels == "replay" and config.learning.two_levels and pool.lacking["e_ref"]
    return {dimer.id for dimer in pool if dimer.e_ref is None} if partly else set()


@dataclass(frozen=True)
class Pick:
    """A selected dimer, with what the model expected of its label before that was computed.

    One that was picked with `mp2_only` may be picked again, for its full label.
    """

    id: str
    correction: float
    sigma: float
    mp2_only: bool = False


@dataclass(frozen=True)
class PickedConformer:
    """It is in no pool, so its geometry stands here."""

    id: str
    numbers: list[int]
    positions: list[list[float]]
    charge: int

    @classmethod
    def of(cls, id: str, molecule: Molecule) -> "PickedConformer":
        return cls(id, molecule.numbers.tolist(), molecule.positions.tolist(), molecule.charge)

    @property
    def molecule(self) -> Molecule:
        return Molecule(np.array(self.numbers), np.array(self.positions), self.charge)


@dataclass
class Round:
    """The model after `measures["round"]` batches, and the batch that it selected next."""

    measures: dict[str, float | int | bool | None]
    batch: list[Pick] = field(default_factory=list)
    conformers: list[PickedConformer] = field(default_factory=list)


@dataclass
class History:
    roles: Roles
    rounds: list[Round] = field(default_factory=list)
    sparse: bool = False  # whether it keeps to the sparse GP, as one does that began in format 1

    @property
    def batches(self) -> list[list[Pick]]:
        return [round.batch for round in self.rounds if round.batch or round.conformers]

    @property
    def conformers(self) -> dict[str, Molecule]:
        return {pick.id: pick.molecule for round in self.rounds for pick in round.conformers}

    @property
    def training(self) -> list[str]:
        return list(dict.fromkeys(self.roles.training + [pick.id for batch in self.batches for pick in batch]))

    @property
    def mp2_only(self) -> set[str]:
        """The training dimers whose full label has not been asked for."""
        latest = dict.fromkeys(self.roles.mp2_only, True) | {p.id: p.mp2_only for batch in self.batches for p in batch}
        return {id for id, stops in latest.items() if stops}

    @property
    def requested(self) -> list[str]:
        return self.training + self.roles.validation

    def save(self, path: Path) -> None:
        write_json(path, {"format": FORMAT} | asdict(self))

    @classmethod
    def resume(cls, path: Path, config: Config, pool: DimerFile) -> "History":
        return cls.load(path) if path.exists() else cls(draw_roles(config, pool))

    @classmethod
    def load(cls, path: Path) -> "History":
        content = read_json(path)
        require_format(content["format"], FORMAT, path)
        rounds = [
            Round(
                r["measures"], [Pick(**p) for p in r["batch"]], [PickedConformer(**c) for c in r.get("conformers", ())]
            )
            for r in content["rounds"]
        ]
        return cls(Roles(**content["roles"]), rounds, content.get("sparse", True))
