"""Labels every close pair of landscape/packings.xyz into landscape/pairs/: `python data/recipes/landscape_labels.py`.

An argument names the store.
"""

import sys
from pathlib import Path

from pool_labels import label

from d3gp.config.files import load_config
from d3gp.study.pool.gathering import draft_pool
from d3gp.study.results.export import export
from d3gp.study.study import Study

FOLDER = Path(__file__).parents[1] / "landscape"

if __name__ == "__main__":
    overrides = {"store": [*sys.argv[1:], "store"][0], "stop": {"ranking_kj": None}}
    study = Study(load_config([FOLDER.parents[1] / "config/landscape.yaml"], overrides))
    pool, _ = draft_pool(study)
    for dimer in pool:
        label(study, dimer)
    export(study, pool, FOLDER / "pairs")
