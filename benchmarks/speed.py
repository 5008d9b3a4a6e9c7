"""Selection and prediction on D442x10, against scikit-learn and dftd3."""

import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
from common import DAMPING, public, timed
from d3gp.features.featurizer import Featurizer
from dftd3.interface import DispersionModel, RationalDampingParam
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from d3gp import D3GPWarning, Model
from d3gp.common.units import ANGSTROM_PER_BOHR
from d3gp.learning import bvs
from d3gp.learning.gp import GaussianProcess
from d3gp.learning.matern import fit_matern

warnings.simplefilter("ignore", D3GPWarning)


def rank_one_picks(kernel, x, trained):
    process = GaussianProcess(kernel, x[trained], np.zeros(len(trained)))
    return [pick for pick, _ in islice(bvs.picks(process, x, np.isin(np.arange(len(x)), trained)), 40)]


def refitted_picks(kernel, x, trained):
    same, rows = ConstantKernel(kernel.alpha1) * Matern(kernel.alpha2**0.5, nu=0.5), list(trained)
    for _ in range(40):
        fitted = GaussianProcessRegressor(same, alpha=kernel.noise, optimizer=None).fit(x[rows], np.zeros(len(rows)))
        sigma = fitted.predict(x, return_std=True)[1]
        sigma[rows] = -1
        rows.append(int(sigma.argmax()))
    return rows[len(trained) :]


def plain_dftd3(molecules):
    damping = RationalDampingParam(method="pbe", atm=False)
    return [DispersionModel(numbers, bohr).get_dispersion(damping, grad=False) for numbers, bohr in molecules]


def measure():
    dimers = public("D442x10")
    order = np.random.default_rng(0).permutation(len(dimers))
    yield "Task", "d3gp", "Baseline", "Ratio", "Target"

    pool = Featurizer.for_dimers(dimers, "hist", DAMPING).describe(dimers)
    kernel = fit_matern(pool.x[order[:400]], pool.residual[order[:400]], "matern12").kernel
    ours, picks = timed(rank_one_picks, kernel, pool.x, order[:400], repeats=3)
    theirs, expected = timed(refitted_picks, kernel, pool.x, order[:400], repeats=3)
    agreement = "the same picks" if picks == expected else "DIFFERENT PICKS"
    task = f"Pick 40 of 4,420 with 400 trained; {agreement}"
    yield (
        task,
        f"{ours:.3f} s",
        f"{theirs:.1f} s, refitting scikit-learn",
        f"{theirs / ours:.0f} times faster",
        "at least 20",
    )

    molecules = [(m.numbers, m.positions / ANGSTROM_PER_BOHR) for d in dimers for m in (d.whole, *d.monomers)]
    baseline, _ = timed(plain_dftd3, molecules, repeats=3)
    geometries = [replace(dimer, e_dft=None) for dimer in dimers]
    for features, target in (("hist", 4), ("pair", 15)):
        model = Model.train([dimers[row] for row in order[:1000]], features=features)
        cases = {"geometry": geometries} | ({"geometry and DFT energy": dimers} if features == "pair" else {})
        for source, given in cases.items():
            seconds, _ = timed(model.predict, given, repeats=3)
            task = f"Predict 4,420 from {source}, `{features}`, 1,000 trained"
            yield (
                task,
                f"{seconds:.1f} s",
                f"{baseline:.2f} s, dftd3",
                f"{seconds / baseline:.1f} times",
                f"at most {target}",
            )
