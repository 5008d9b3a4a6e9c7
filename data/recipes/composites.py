"""Finds a composite for config/pentane-ethyne.yaml: `python data/recipes/composites.py FOLDER [STORE]`.

FOLDER has S66x8. The candidates run on its ethyne-pentane dimer, the cheapest first, until one is near its reference.
The store keeps every single point, so a second start repeats none.
"""

import sys
from itertools import product
from pathlib import Path

from pool_labels import label

from d3gp.config.files import load_config
from d3gp.datasets.public_sets import PublicSet
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.orders import Pricing
from d3gp.study.study import Study

CONFIG = Path(__file__).parents[2] / "config/pentane-ethyne.yaml"
DIMER, NEAR = "Ethyne-Pentane_1.00", 0.1
SERIES = (["aug-cc-pvdz"], ["cc-pvdz", "cc-pvtz"], ["aug-cc-pvdz", "aug-cc-pvtz"])
CORRECTIONS = ("6-31g*", "cc-pvdz", "aug-cc-pvdz")


def search(dimer, store):
    changes = ({"basis": basis, "correction_basis": small} for basis, small in product(SERIES, CORRECTIONS))
    studies = [Study(load_config([CONFIG], {"reference": reference, "store": store})) for reference in changes]
    for study in sorted(studies, key=lambda study: Pricing(study).core_hours(dimer)):
        error = label(study, dimer).dimers[0].e_ref - dimer.e_ref
        print(f"{protocol_of(study.config).reference}: off by {error:+.3f} kcal/mol", flush=True)
        if abs(error) <= NEAR:
            return
    sys.exit(f"none is within {NEAR} kcal/mol")


if __name__ == "__main__":
    folder, store = [*sys.argv[1:], "store"][:2]
    search({dimer.id: dimer for dimer in PublicSet("S66x8", functional=None).read(Path(folder))}[DIMER], store)
