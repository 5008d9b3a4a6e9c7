"""Join the claims of the named runs into docs/claims.md."""

import sys

from common import ROOT

from d3gp.common.tables import read_own_csv
from d3gp.report.claims import markdown

if __name__ == "__main__":
    studies = {name: read_own_csv(ROOT / "results" / name / "figures/claims.csv") for name in sys.argv[1:]}
    note = "\n`make claims` writes this page from the figures of `config/NAME.yaml` for each column.\n"
    (ROOT / "docs/claims.md").write_text(markdown(studies) + note)
