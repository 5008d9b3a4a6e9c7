"""Labels pools/NAME.xyz into pools/NAME/: `python data/recipes/pool_labels.py NAME [STORE]`.

The folder is rewritten after each dimer, and a dimer that it holds is never computed again.
"""

import io
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd

from d3gp.config.schema import Config
from d3gp.formats.read import read_own_dimers
from d3gp.qm.engines.table import calculate
from d3gp.qm.protocol import sharing_order
from d3gp.qm.single_point import CalculationError, Machine
from d3gp.study.labels.lookup import look_up
from d3gp.study.labels.reference_data import ReferenceData, read_reference_data
from d3gp.study.results.export import computed_data
from d3gp.study.study import Study

FOLDER = Path(__file__).parents[1] / "pools"
LEVELS = {
    "dft": {"functional": "pbe", "basis": "def2-tzvpd", "grid": 2},
    "reference": {"method": "mp2", "basis": ["aug-cc-pvdz", "aug-cc-pvtz"]},
}
MEMORY_MB = 4000


def label(study, dimer):
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        for point in sorted(look_up(study, [dimer]).waiting.get(dimer.id, ()), key=sharing_order):
            study.store.put(calculate(point, Machine(1, MEMORY_MB, Path(scratch), Path(scratch))))
    labels = look_up(study, [dimer])
    if labels.wrong:
        raise CalculationError(labels.wrong[dimer.id][0].cause)
    return computed_data(study, labels)


if __name__ == "__main__":
    name, store = [*sys.argv[1:], "store"][:2]
    study = Study(Config(dimers=[{"kind": "file", "path": ""}], store=store, **LEVELS))
    known = read_reference_data(FOLDER / name) if (FOLDER / name).exists() else ReferenceData([], pd.DataFrame(), {})
    done = {dimer.id for dimer in known.dimers}
    for dimer in (dimer for dimer in read_own_dimers(FOLDER / f"{name}.xyz") if dimer.id not in done):
        try:
            new = label(study, dimer)
        except CalculationError as error:
            print(f"{dimer.id}: {error}", file=sys.stderr)
            continue
        known = ReferenceData(known.dimers + new.dimers, pd.concat([known.components, new.components]), new.provenance)
        known.save(FOLDER / name)
