"""What each level of a label costs."""

from functools import cached_property

from d3gp.molecules.dimer import Dimer
from d3gp.qm.protocol import Protocol, Reference
from d3gp.qm.single_point import Level
from d3gp.study.labels.orders import Pricing
from d3gp.study.labels.reference_data import data_folders, read_provenance
from d3gp.study.study import Study


class LevelCosts:
    """A replay costs nothing, and chooses as the study that computed its data would have."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @cached_property
    def _pricing(self) -> Pricing:
        return Pricing(self._study, _replayed_protocol(self._study) if self._study.replays else None)

    def __call__(self, dimer: Dimer) -> tuple[float, float]:
        """The core-hours of DFT with MP2, and those of the coupled-cluster correction."""
        first = self._pricing.core_hours(dimer, mp2_only=True)
        return first, self._pricing.core_hours(dimer) - first


def can_be_full(study: Study, dimer: Dimer) -> bool:
    return not study.replays or dimer.e_ref is not None


def _replayed_protocol(study: Study) -> Protocol:
    recorded = read_provenance(data_folders(study)[0])
    series, (coupled_cluster, mp2) = (map(_level, recorded["scheme"][name]) for name in ("series", "correction"))
    reference = Reference(tuple(series), (coupled_cluster, mp2))
    return Protocol(_level(f"df-{recorded['dft']}"), reference, recorded["scheme"]["counterpoise"])


def _level(name: str) -> Level:
    """From its name, as far as the cost model needs it."""
    method, _, basis = name.rpartition("/")
    settings = {"density_fitting": method.startswith("df-"), "frozen_core": True}
    settings |= {"natural_occupation": True} if "fno-" in method else {}
    return Level("pyscf", method.removeprefix("df-").removeprefix("fno-"), basis, settings)
