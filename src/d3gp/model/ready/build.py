"""Train the ready models on the public sets: `python -m d3gp.model.ready.build DOWNLOADS [NAME ...]`."""

import sys
from pathlib import Path

from d3gp.common.errors import plain_messages, say
from d3gp.datasets.public_sets import BASIS, PublicSet
from d3gp.datasets.sources import CREDITS
from d3gp.dispersion.damping import Damping
from d3gp.features.kinds import featurizer_for
from d3gp.model import ready
from d3gp.model.model import Model
from d3gp.model.origin import DftSetting, Origin
from d3gp.structures.dimer import Dimer

ATLAS = ("D442x10", "D1200", "HB375x10", "HB300SPXx10", "R739x5", "SH250x10", "IHB100x10")
SETS = (*ATLAS, "S66x8")


def public_dimers(name: str, functional: str, downloads: Path) -> list[Dimer]:
    public = PublicSet(name, functional, revision="2016")
    public.fetch(downloads)
    return public.read(downloads)


def build(functional: str, downloads: Path) -> Model:
    dimers = [dimer for name in SETS for dimer in public_dimers(name, functional, downloads)]
    featurizer = featurizer_for(dimers, "pair", Damping.published(functional))
    credits = {name: CREDITS[name] for name in SETS}
    origin = Origin(functional, "CCSD(T)/CBS", DftSetting(BASIS, counterpoise=False), credits)
    return Model.fit(featurizer, featurizer.describe(dimers), origin)


if __name__ == "__main__":
    with plain_messages():
        for name in sys.argv[2:] or ready.NAMES:
            model = build(name, Path(sys.argv[1]))
            model.save(ready.file_of(name))
            say(f"{name} {model.origin}.")
