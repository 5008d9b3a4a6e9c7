"""Labels close dimers that a finished study never selected: `python data/recipes/close_dimers.py CONFIG`.

Random validation dimers of a wide pool are mostly far apart, and test little. These go into the store, and so into
the study's next export. Its model does not see them.
"""

import sys

import numpy as np
from pool_labels import label

from d3gp.formats.dimer_file import DimerFile
from d3gp.study.history import History
from d3gp.study.launch import open_study

COUNT, CONTACT = 8, 3.0


def close_dimers(study):
    requested = set(History.load(study.history_file).requested)
    close = [d for d in DimerFile.open(study.pool_file) if d.contact_distances.min() < CONTACT]
    drawn = (close[row] for row in np.random.default_rng(0).permutation(len(close)))
    return [dimer for dimer in drawn if dimer.id not in requested][:COUNT]


if __name__ == "__main__":
    study = open_study(sys.argv[1:], {})
    for dimer in close_dimers(study):
        print(dimer.id, label(study, dimer).dimers[0].e_ref, flush=True)
