"""Join the claims of the named runs into docs/claims.md, and add the study of the paper's own pair."""

import sys

from common import ROOT, markdown_table

from d3gp.common.tables import read_own_csv
from d3gp.learning import metrics
from d3gp.report.claims import markdown

DATA = ROOT / "data/pentane-ethyne"
PAPERS_LABELS = {0.1: "", 0.05: "about 200"}

PAGE = """
`make claims` writes this page from the figures of `config/NAME.yaml` for each column. The last one has only the
{full} full labels of `data/pentane-ethyne`, a third of which go to its refit, so its verdicts are weak.

## The paper's own pair

`config/pentane-ethyne.yaml` has the paper's 1,100 ROTA and 44 CONF dimers, with our own geometries. It ran on a
one-node Slurm, with PySCF on an AMD EPYC. Its core-hours include five validation dimers.

{rounds}
This is no like-for-like saving. The study starts from the ready `pbe`, which has seen this pair's curve in S66x8. Its
[reference](../data/README.md#pentane-with-ethyne) is far cheaper than the paper's. And `stop.relative` leaves {loose}
repulsive dimers with a sigma above 0.05, up to {loosest:.2f}.

The final model's errors follow. The validation dimers happen to lie 6.5 Å apart or more, and test little. The others
have a contact below 3 Å, and are predicted from geometry alone. They did not train the model, but they were in view
when the GP's term for broad contacts was set.

{errors}"""


def rounds():
    found = read_own_csv(DATA / "rounds.csv")
    yield "Largest sigma below", "The paper's labels", "Our labels", "Of those, with coupled cluster", "Core-hours"
    for threshold, papers in PAPERS_LABELS.items():
        row = next(found[found["max_sigma"] < threshold].itertuples())
        yield threshold, papers, row.trained, row.trained - row.mp2_only, f"{row.core_hours:.1f}"


def errors(predictions, labels):
    yield "Full labels", "Count", "MAE of PBE-D3(BJ)", "MAE with d3gp", "Within 2σ", "Worst error, in sigmas"
    for name, role in (("Validation", "validation"), ("Close, never selected", "pool")):
        rows = labels.join(predictions.loc[predictions["role"] == role, ["e_disp", "correction", "sigma"]], how="inner")
        plain = rows["e_ref"] - rows["e_dft"] - rows["e_disp"]
        missed = (plain - rows["correction"]).abs()
        scores = f"{metrics.coverage(missed, 2 * rows['sigma']):.0%}", f"{(missed / rows['sigma']).max():.1f}"
        yield name, len(rows), f"{plain.abs().mean():.3f}", f"{missed.mean():.3f}", *scores


def own_pair():
    predictions, labels = (read_own_csv(DATA / f"{name}.csv").set_index("id") for name in ("predictions", "energies"))
    loose = predictions.loc[predictions["sigma"] > min(PAPERS_LABELS), "sigma"]
    tables = {"rounds": markdown_table(rounds()), "errors": markdown_table(errors(predictions, labels))}
    return PAGE.format(full=len(labels), loose=len(loose), loosest=loose.max(), **tables)


if __name__ == "__main__":
    studies = {name: read_own_csv(ROOT / "results" / name / "figures/claims.csv") for name in sys.argv[1:]}
    (ROOT / "docs/claims.md").write_text(markdown(studies) + own_pair())
