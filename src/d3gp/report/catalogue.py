"""The figures and tables, in the paper's order. Each has a module of its name in `report.figures`."""

from typing import NamedTuple


class Entry(NamedTuple):
    title: str
    caption: str
    from_runs: bool = False


FIGURES = {
    "data_sets": Entry("Data sets", "The labelled dimers that all figures below draw on."),
    "references": Entry("Two references", "How far a second reference lies from the study's, by the closest contact."),
    "cbs_exponents": Entry(
        "CBS exponents", "The MAE between an extrapolated and a fixed reference as each exponent varies."
    ),
    "damping_contours": Entry(
        "MARE over the damping parameters",
        "Each panel holds the third parameter at its refitted value; published sets are projected onto it.",
    ),
    "damping_sets": Entry(
        "Damping sets", "MARE and MAE (kcal/mol) on the dimers of the refit, and on those held out from it."
    ),
    "learning_curves": Entry(
        "Learning curves", "Mean and standard deviation over repeated random draws of the training set."
    ),
    "diversity": Entry("Diversity", "Two maps of the data, with the dimers that BVS picks first."),
    "max_sigma": Entry("Largest sigma", "Over the dimers not yet selected, for histD3 and Matérn 1/2.", from_runs=True),
    "sampling_error": Entry(
        "BVS against random sampling", "MAE over the dimers not yet selected, for Matérn 1/2.", from_runs=True
    ),
    "coverage": Entry(
        "Coverage of sigma",
        "The share of errors within a bound, over the dimers not yet selected.",
        from_runs=True,
    ),
    "unseen_systems": Entry(
        "Unseen systems", "Five folds by system, with published damping. The paper makes no such test."
    ),
}
