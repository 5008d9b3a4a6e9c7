"""Each claim of the paper, tested on the numbers behind the figures."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from d3gp.common.tables import read_own_csv
from d3gp.learning.calibration import TWO_SIGMA
from d3gp.report.figures.damping_sets import OURS
from d3gp.report.figures.learning_curves import POLYNOMIALS, WITHOUT_GP

# From the table of one figure to whether the claim holds, and what was measured.
Test = Callable[[pd.DataFrame], tuple[bool | None, str]]

_CLAIMS: list[tuple[str, str, str, Test]] = []


def claim(figure: str, statement: str, rule: str) -> Callable[[Test], Test]:
    def register(test: Test) -> Test:
        _CLAIMS.append((figure, statement, rule, test))
        return test

    return register


@claim("references", "Two coupled-cluster references agree closely (r² = 0.9954, MAE 0.11)", "r² above 0.99")
def _references(table: pd.DataFrame) -> tuple[bool, str]:
    r2 = table["first"].corr(table["second"]) ** 2
    return r2 > 0.99, f"r² = {r2:.4f}, MAE {(table['first'] - table['second']).abs().mean():.3f}"


@claim(
    "cbs_exponents",
    "A correlation exponent well below 3 (1.17) fits the other reference best",
    "lowest MAE below 2.5",
)
def _exponent(table: pd.DataFrame) -> tuple[bool, str]:
    best = table.loc[table.loc[table["varied"] == "correlation", "mae"].idxmin()]
    return best["exponent"] < 2.5, f"lowest MAE {best['mae']:.3f} at {best['exponent']:g}"


@claim("damping_sets", "The refit gives a1 = s8 = 0 (and a2 = 5.6841 bohr)", "both below 0.01")
def _one_parameter(table: pd.DataFrame) -> tuple[bool, str]:
    ours = table[table["damping"] == OURS].iloc[0]
    return max(ours["a1"], ours["s8"]) < 0.01, f"a1 = {ours['a1']:.4f}, a2 = {ours['a2']:.4f}, s8 = {ours['s8']:.4f}"


@claim("damping_sets", "The refit beats the earlier damping sets on held-out dimers", "lowest MARE on every set")
def _refit_wins(table: pd.DataFrame) -> tuple[bool | None, str]:
    mare = table[table["held_out"]].pivot(index="set", columns="damping", values="mare")
    earlier = mare.drop(columns=[OURS, "Proppe"], errors="ignore").min(axis=1)
    if earlier.isna().all():
        return None, "no published damping"
    return (mare[OURS] <= earlier).all(), "; ".join(
        f"{s}: {mare[OURS][s]:.1%} against {earlier[s]:.1%}" for s in mare.index
    )


def _final_mare(table: pd.DataFrame, test: str, model: str = "matern12", features: str = "hist") -> float:
    rows = table[(table["test"] == test) & (table["model"] == model) & (table["features"] == features)]
    return float(rows["mare"].iloc[-1])


def _lower(first: float, second: float) -> tuple[bool, str]:
    return first < second, f"MARE {first:.1%} against {second:.1%}"


@claim("learning_curves", "histD3 improves on D3(BJ) for a holdout of its training set", "lower final MARE")
def _holdout(table: pd.DataFrame) -> tuple[bool, str]:
    return _lower(_final_mare(table, "holdout"), _final_mare(table, "holdout", WITHOUT_GP))


@claim("learning_curves", "It also improves on a near test set (CONF)", "lower final MARE")
def _near(table: pd.DataFrame) -> tuple[bool, str]:
    return _lower(_final_mare(table, "near"), _final_mare(table, "near", WITHOUT_GP))


@claim(
    "learning_curves",
    "On a far test set, Matérn 1/2 is worse than D3(BJ), and Matérn 3/2 better",
    "by final MARE",
)
def _far(table: pd.DataFrame) -> tuple[bool, str]:
    rough, plain, smooth = (_final_mare(table, "far", model) for model in ("matern12", WITHOUT_GP, "matern32"))
    return rough > plain > smooth, f"MARE {rough:.1%} and {smooth:.1%} against {plain:.1%}"


@claim("learning_curves", "Matérn 1/2 interpolates better than Matérn 3/2", "lower final MARE on the holdout")
def _kernels(table: pd.DataFrame) -> tuple[bool, str]:
    return _lower(_final_mare(table, "holdout"), _final_mare(table, "holdout", "matern32"))


@claim("learning_curves", "histD3 beats eigD3", "lower final MARE on the holdout")
def _features(table: pd.DataFrame) -> tuple[bool, str]:
    return _lower(_final_mare(table, "holdout"), _final_mare(table, "holdout", features="eig"))


@claim("learning_curves", "The GP beats polynomial regression", "lower final MARE on the holdout than any degree")
def _polynomials(table: pd.DataFrame) -> tuple[bool, str]:
    return _lower(_final_mare(table, "holdout"), min(_final_mare(table, "holdout", name) for name in POLYNOMIALS))


@claim("diversity", "The first principal component follows the dispersion energy (r² = 0.9917)", "r² above 0.95")
def _first_component(table: pd.DataFrame) -> tuple[bool, str]:
    r2 = table["pc1"].corr(table["e_disp"]) ** 2
    return r2 > 0.95, f"r² = {r2:.4f}"


def _sigma_ratio(table: pd.DataFrame, strategy: str, batch: str) -> float:
    """The median of that run's largest sigma over that of batch-wise BVS, after the first batch."""
    curves = table.pivot(index="trained", columns=["strategy", "batch"], values="max_sigma")
    return float((curves[strategy, batch] / curves["bvs", "several"]).dropna().iloc[1:].median())


@claim("max_sigma", "Batches lower sigma as fast as picking one dimer at a time", "median ratio within 25 %")
def _batches(table: pd.DataFrame) -> tuple[bool, str]:
    ratio = _sigma_ratio(table, "bvs", "one")
    return 0.8 < ratio < 1.25, f"one at a time: {ratio:.2f} times the sigma"


@claim("max_sigma", "One batch of the whole pool overestimates sigma", "median ratio above 1.25")
def _one_batch(table: pd.DataFrame) -> tuple[bool, str]:
    ratio = _sigma_ratio(table, "bvs", "all")
    return ratio > 1.25, f"{ratio:.2f} times the sigma"


@claim("max_sigma", "Random sampling lowers sigma far more slowly than BVS", "median ratio above 1.25")
def _random_sigma(table: pd.DataFrame) -> tuple[bool, str]:
    ratio = _sigma_ratio(table, "random", "several")
    return ratio > 1.25, f"{ratio:.2f} times the sigma"


@claim(
    "sampling_error",
    "BVS leaves smaller errors than random sampling",
    "lower MAE after every batch, for histD3",
)
def _random_error(table: pd.DataFrame) -> tuple[bool, str]:
    mae = table[table["features"] == "hist"].pivot(index="trained", columns="strategy", values="mae").dropna().iloc[1:]
    wins = mae["bvs"] < mae["random"]
    return wins.all(), f"after {wins.sum()} of {len(wins)} batches"


@claim("coverage", "With Matérn 1/2, 95.5 % of errors are below the largest sigma", "after every batch")
def _coverage(table: pd.DataFrame) -> tuple[bool, str]:
    rows = table[table["kernel"] == "matern12"].iloc[1:]
    lowest = rows["within_max_sigma"].min()
    return (
        lowest >= TWO_SIGMA,
        f"at least {lowest:.1%}; within their own two sigma, at least {rows['within_2_sigma'].min():.1%}",
    )


@claim("coverage", "Matérn 3/2 fails that test at times", "after some batch")
def _smooth_coverage(table: pd.DataFrame) -> tuple[bool, str]:
    lowest = table.loc[table["kernel"] == "matern32", "within_max_sigma"].iloc[1:].min()
    return lowest < TWO_SIGMA, f"lowest share {lowest:.1%}"


@claim("unseen_systems", "Beyond the paper: histD3 carries over to unseen systems", "RMSE at least 10 % lower")
def _unseen(table: pd.DataFrame) -> tuple[bool, str]:
    plain, hist, _ = table["rmse"]
    return hist < 0.9 * plain, f"RMSE {hist:.3f} against {plain:.3f}"


def measure(folder: Path) -> pd.DataFrame:
    rows = []
    for figure, statement, rule, test in _CLAIMS:
        table = read_own_csv(folder / f"{figure}.csv")
        holds, measured = (None, "the data do not allow it") if table.empty else test(table)
        verdict = "not tested" if holds is None else "holds" if np.all(holds) else "does not hold"
        rows.append((statement, rule, verdict, measured, figure))
    return pd.DataFrame(rows, columns=["claim", "test", "verdict", "measured", "figure"])


def markdown(studies: Mapping[str, pd.DataFrame]) -> str:
    """One column per study."""

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cell.replace("|", "\\|").replace("<", "&lt;") for cell in cells) + " |\n"

    text = (
        "# The paper's claims, measured\n\nThe paper's own energies are not available to us, so each claim is tested "
        "on other data. Energies are in kcal/mol. Figures in a claim are the paper's; the tests are ours.\n\n"
    )
    text += line(["Claim", "Test", *studies]) + line(["---"] * (len(studies) + 2))
    for rows in zip(*(table.itertuples() for table in studies.values()), strict=True):
        text += line([rows[0].claim, rows[0].test, *(f"**{row.verdict}**: {row.measured}" for row in rows)])
    return text
