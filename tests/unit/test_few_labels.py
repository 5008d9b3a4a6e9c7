"""The exact GP for one pair of molecules: its mathematics, and the models that it makes."""

from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from helpers import ROOT, miniature
from scipy.stats import multivariate_normal, norm
from sklearn.gaussian_process.kernels import Matern

from d3gp import Model
from d3gp.datasets.public_sets import PublicSet
from d3gp.learning import metrics
from d3gp.learning.few_labels.hyperprior import mean_factors
from d3gp.learning.few_labels.kernel import LENGTHS, Kernel, Points
from d3gp.learning.few_labels.offers import Offers, purchases
from d3gp.learning.few_labels.process import NOISE, Process
from d3gp.model.few_labels.correction import FewLabelCorrection
from d3gp.molecules.stacks import stacked
from d3gp.study.labels.reference_data import read_at_mp2

ROTA = [dimer for dimer in miniature() if dimer.subset == "ROTA"]


def toy(count=14):
    rng = np.random.default_rng(0)
    points = Points((rng.normal(size=(count, 2)),), 0.3 * rng.normal(size=(count, 3)), rng.uniform(0.5, 1, (count, 2)))
    kernels = (Kernel(rng.uniform(size=1), rng.uniform(size=(3, 2)) * size, np.full(2, 0.01)) for size in (1, 0.2))
    return points, *kernels


def by_scikit_learn(kernel, points):
    total = kernel.linear[0] * points.vectors[0] @ points.vectors[0].T + np.diag(points.amplitudes**2 @ kernel.white)
    for length, weights in zip(LENGTHS, kernel.matern, strict=True):
        total += points.amplitudes * weights @ points.amplitudes.T * Matern(length, nu=2.5)(points.direction)
    return total


def test_the_averaged_variances_are_those_of_a_quadrature():
    points, first, second = toy(6)
    terms, y = np.array([first.within(points), np.eye(6)]), 3 * np.random.default_rng(1).normal(size=6)
    logs = np.stack(np.meshgrid(*[np.linspace(-6, 6, 31)] * 2), axis=-1).reshape(-1, 2)
    likelihood = [multivariate_normal.pdf(y, cov=np.tensordot(np.exp(each), terms, 1)) for each in logs]
    expected = np.average(np.exp(logs), axis=0, weights=likelihood * norm.pdf(logs, scale=1.5).prod(axis=1))
    assert mean_factors(terms, 0.0, y, 1.5**2 * np.eye(2)) == pytest.approx(expected, rel=0.1)
    assert second.times(np.full(8, 2.0)).terms(points).sum(axis=0) == pytest.approx(2 * second.within(points))


def test_two_levels_give_the_posterior_of_the_joint_gaussian():
    points, kernel, gap_kernel = toy()
    fine, coarse = np.random.default_rng(2).normal(size=(2, 8))
    fine[3:] = np.nan
    process = Process(kernel, gap_kernel, points.among(np.arange(8)), fine, coarse)
    own, gap = by_scikit_learn(kernel, points), by_scikit_learn(gap_kernel, points)
    joint = np.block([[own, own, 0 * gap], [own, own + gap, -gap], [0 * gap, -gap, gap]])  # fine, coarse, gap
    seen, asked = np.r_[0:3, 14:22], np.r_[8:14, 36:42]
    weights = np.linalg.solve(joint[np.ix_(seen, seen)] + NOISE * np.eye(11), joint[np.ix_(seen, asked)])
    covariance = joint[np.ix_(asked, asked)] - joint[np.ix_(asked, seen)] @ weights
    new, sides = points.among(np.arange(8, 14)), (False, True)
    found = np.block([[process.covariance(new, np.arange(6), (a, b)) for b in sides] for a in sides])
    assert found == pytest.approx(covariance, abs=1e-4)
    means = np.concatenate([process.posterior(new, side)[0] for side in sides])
    assert means == pytest.approx(np.r_[fine[:3], coarse] @ weights, abs=1e-4)
    loadings, sigma = process.loadings(new, process.posterior(new)[2]), np.sqrt(np.diag(covariance)[:6])
    assert loadings @ loadings.T == pytest.approx(covariance[:6, :6] / np.outer(sigma, sigma), abs=0.2)


@pytest.mark.parametrize(("gap_cost", "expected"), [(0.1, [[0, 1], [2]]), (10.0, [[0], [2], [1]])])
def test_what_removes_most_variance_for_its_cost_is_bought_first(gap_cost, expected):
    """Two targets of variances 9 and 4. Offers 0 and 1 show 6 and 3 of the first, and offer 2 the second."""
    shown = np.array([[6.0, 3.0, 0.0], [0.0, 0.0, 4.0]])
    offers = Offers(np.array([1.0, gap_cost, 1.0]), np.array([-1, 0, -1]), np.diag([6.0, 3.0, 4.0]), shown)
    found = list(purchases(offers, np.array([9.0, 4.0])))
    assert [purchase.offers for purchase in found] == expected
    assert [purchase.before for purchase in found[:2]] == pytest.approx([3.0, 2.0])


@pytest.fixture(scope="module")
def prior():
    return Model.load("pbe")


@pytest.fixture(scope="module")
def warm(prior):
    """Three full labels and nine at MP2, of the prior's choice."""
    e_mp2 = {dimer.id: dimer.e_ref for dimer in read_at_mp2(ROOT / "data/miniature").dimers}
    picked = [ROTA[row] for row, _ in prior.batch(ROTA, 12)]
    labelled = prior.featurizer.describe(picked[:3] + [replace(dimer, e_ref=None) for dimer in picked[3:]])
    return Model.fit(prior.featurizer, labelled, prior.origin, prior, e_mp2=np.array([e_mp2[d.id] for d in picked]))


def errors(model, dimers):
    """From geometry, with their sigmas."""
    found = model.predict([dimer.without_energies for dimer in dimers])
    return model.featurizer.describe(dimers).residual - found["correction"].to_numpy(), found["sigma"].to_numpy()


def test_labels_at_mp2_lower_the_error_of_the_full_reference(prior, warm):
    full_only = Model.train([ROTA[row] for row, _ in prior.batch(ROTA, 4)], prior=prior)
    (missed, sigma), (before, sigma_before) = errors(warm, ROTA), errors(full_only, ROTA)
    assert np.abs(missed).mean() < 0.8 * np.abs(before).mean()
    assert sigma.max() < 0.8 * sigma_before.max()
    assert sigma_before.max() < errors(prior, ROTA)[1].max()  # even the smallest batch lowers it
    assert metrics.coverage(missed, 2 * sigma) > 0.88


def test_the_labels_decide_how_far_the_prior_is_trusted(prior):
    """Made-up references, for which the prior's correction is five times too large."""
    rest = prior.predict([dimer.without_energies for dimer in ROTA])
    shrunk = [replace(d, e_ref=d.e_dft + e + c / 5) for d, e, c in zip(ROTA, rest.e_disp, rest.correction, strict=True)]
    missed, sigma = errors(Model.train(shrunk[::19], prior=prior), shrunk)
    assert np.abs(missed).mean() < 0.1 * np.abs(errors(prior, shrunk)[0]).mean()
    assert metrics.coverage(missed, 2 * sigma) > 0.88


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:left out")
def test_sigma_holds_for_the_broad_contacts_of_larger_molecules(d442x10, mirror):
    prior, ssi = Model.train(list(d442x10.values())[::4]), PublicSet("SSI").read(mirror)
    molecules, within = prior.featurizer.describe(ssi).parts["molecules"], []
    for commonest, _ in Counter(molecules).most_common(3):
        pool = [dimer for dimer, own in zip(ssi, molecules, strict=True) if own == commonest][:150]
        picked = [row for row, _ in prior.batch(pool, 8)]
        model = Model.train([pool[row] for row in picked], prior=prior)
        missed, sigma = errors(model, [dimer for row, dimer in enumerate(pool) if row not in picked])
        within.append(metrics.coverage(missed, 2 * sigma))
    assert min(within) > 0.92


def test_labels_of_one_pair_make_no_model_surer_of_another(prior, warm):
    others = [dimer for dimer in miniature() if dimer.subset == "CURVES"]
    assert (errors(warm, others)[1] >= errors(prior, others)[1]).all()


@pytest.mark.parametrize("kind", ["warm", "cold", "on top of a warm one"])
def test_forces_are_the_gradient_and_survive_a_file(warm, kind, tmp_path):
    model = warm if kind == "warm" else Model.train(ROTA[1::19], prior=None if kind == "cold" else warm)
    assert isinstance(model.correction, FewLabelCorrection)
    model.save(tmp_path / "model.npz")
    loaded, dimer = Model.load(tmp_path / "model.npz"), ROTA[32]
    assert loaded.digest == model.digest
    assert loaded.predict(ROTA[:5]).equals(model.predict(ROTA[:5]))
    ((_, helium, peroxide),) = stacked([dimer])
    _, on_helium, on_peroxide = loaded.pair_sum().add(helium, peroxide, np.ones(1), slopes=True)
    step = 1e-4 * np.random.default_rng(0).normal(size=(5, 3))
    moved = [replace(dimer.without_energies, positions=dimer.positions + sign * step) for sign in (-1, 1)]
    expected = np.diff(model.predict(moved)["correction"])[0] / 2
    assert (np.vstack([on_peroxide[0], on_helium[0]]) * step).sum() == pytest.approx(expected, rel=1e-3)


def test_the_sigma_of_a_sum_and_of_a_pick_follow_the_covariance(warm):
    dimers = ROTA[15:45]
    pool = warm.featurizer.describe(dimers)
    covariance = warm.correction.processes[0].covariance(warm.correction.points(pool.parts), np.arange(30))
    assert warm.total(dimers, np.ones(30))[1] == pytest.approx(np.sqrt(covariance.sum()), rel=0.25)
    (first, _), (_, second) = islice(warm.picks(pool), 2)
    left = np.diag(covariance) - covariance[first] ** 2 / (covariance[first, first] + NOISE)
    assert second == pytest.approx(np.sqrt(left.max()))
