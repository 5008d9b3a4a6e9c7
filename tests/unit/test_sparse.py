"""The sparse GP against the exact one, written out in full."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

from d3gp.learning import metrics
from d3gp.learning.basis import Basis
from d3gp.learning.calibration import calibrated
from d3gp.learning.scaled_kernel import NOISE, Inputs, Weights, tuned
from d3gp.learning.sparse import SparseProcess
from d3gp.learning.sparse_fit import Task, fit_sparse, fit_together
from d3gp.learning.specialists import with_specialists
from d3gp.model.trust import Trust

WEIGHTS = Weights(np.array([0.3]), np.array([1.0, 0.5]), np.array([0.7]), np.array([0.02]))


def points(count, seed):
    rng = np.random.default_rng(seed)
    direction = rng.normal(size=(count, 3)).astype(np.float32).astype(float)
    amplitudes = rng.uniform(0.5, 2, (count, 2))
    return Inputs((rng.normal(size=(count, 6)),), direction, amplitudes, rng.normal(size=(count, 1)), amplitudes[:, :1])


def kernel(a, b, informed=False):
    scales = a.amplitudes * WEIGHTS.amplitudes**2 @ b.amplitudes.T + informed * WEIGHTS.side**2 * a.side @ b.side.T
    return WEIGHTS.vectors**2 * a.vectors[0] @ b.vectors[0].T + scales * Matern(2.0, nu=1.5)(a.direction, b.direction)


def white(inputs):
    return (WEIGHTS.white * inputs.white[:, 0]) ** 2


def drawn(inputs, informed=False):
    covariance = kernel(inputs, inputs, informed) + np.diag(white(inputs) + NOISE)
    return np.linalg.cholesky(covariance) @ np.random.default_rng(5).normal(size=len(inputs))


def exact(train, y, test, informed=False):
    solved = np.linalg.solve(
        kernel(train, train, informed) + np.diag(white(train) + NOISE), kernel(train, test, informed)
    )
    return y @ solved, kernel(test, test, informed) - kernel(test, train, informed) @ solved + np.diag(white(test))


def fitted(inputs, y, groups=None, **options):
    groups = np.arange(len(y)) // 4 if groups is None else groups
    return fit_sparse(WEIGHTS, inputs, np.column_stack([y, y]), groups, **options)


def test_with_few_points_it_is_the_exact_gp():
    train, test = points(60, 0), points(30, 1)
    found = fitted(train, y := drawn(train))[0].posterior(test)
    mean, covariance = exact(train, y, test)
    assert found.plain == pytest.approx(mean, abs=1e-3)
    assert found.informed == pytest.approx(exact(train, y, test, informed=True)[0], abs=1e-3)
    assert np.sqrt(found.variance) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.12)  # the sketch's noise


def test_held_out_predictions_are_those_of_a_fit_without_the_group():
    train = points(40, 0)
    _, (_, groups) = fitted(train, y := drawn(train))
    mean, covariance = exact(train[4:], y[4:], train[:4])
    assert groups.plain[:4] == pytest.approx(mean, abs=1e-3)
    assert groups.variance[:4] == pytest.approx(np.diag(covariance), rel=1e-2)
    assert groups.informed[:4] == pytest.approx(exact(train[4:], y[4:], train[:4], informed=True)[0], abs=1e-3)


def test_tasks_that_share_a_factor_are_each_their_own_exact_gp():
    first, test, groups = points(50, 0), points(20, 1), np.arange(50) // 4
    both = first, replace(first, side=points(50, 2).side)
    labels = drawn(first), drawn(both[1], informed=True)
    tasks = [
        Task(np.column_stack([y, y]), inputs.side, np.ones(50, bool)) for y, inputs in zip(labels, both, strict=True)
    ]
    fits = fit_together(Basis.of(WEIGHTS, first), first, tasks, groups)
    for (process, _), inputs, y in zip(fits, both, labels, strict=True):
        found, tripled = process.posterior(test), process.times(3.0).posterior(test)
        assert found.informed == pytest.approx(exact(inputs, y, test, informed=True)[0], abs=1e-3)
        assert tripled.informed == pytest.approx(found.informed)
        assert tripled.variance == pytest.approx(9 * found.variance, rel=1e-4)


def test_a_task_that_lacks_points_is_the_exact_gp_of_the_others():
    train, test, groups = points(48, 0), points(20, 1), np.arange(48) // 4
    y, masks = drawn(train), (groups >= 0, groups % 3 > 0, groups < 7)
    tasks = [Task(np.column_stack([y, y])[present], train.side[present], present) for present in masks]
    fits = fit_together(Basis.of(WEIGHTS, train), train, tasks, groups)
    for (process, (_, left_out)), present in zip(fits, masks, strict=True):
        own, labels = train[present], y[present]
        assert process.posterior(test).informed == pytest.approx(exact(own, labels, test, True)[0], abs=1e-3)
        assert left_out.informed[:4] == pytest.approx(exact(own[4:], labels[4:], own[:4], True)[0], abs=1e-3)


@pytest.fixture(scope="module")
def specialised():
    """Two kinds, on either side of a plane. The second task lacks the second kind."""
    train, groups = points(60, 0), np.arange(60)
    y, kinds, basis = drawn(train), train.direction[:, 0] > 0, Basis.of(WEIGHTS, train)
    tasks = [Task(np.column_stack([y, y])[present], train.side[present], present) for present in (groups >= 0, ~kinds)]
    fits = fit_together(basis, train, tasks, groups)
    return train, y, kinds, with_specialists(fits, basis, train, tasks, groups, np.zeros(60), kinds, np.zeros(2))


@pytest.mark.parametrize("informed", [False, True])
def test_the_mean_moves_towards_the_exact_gp_of_the_kind_that_the_gate_is_sure_of(specialised, informed):
    train, y, kinds, ((process, (left_out, _)), (lacking, _)) = specialised
    name = "informed" if informed else "plain"

    def mixed(known, test):
        whole = exact(train[known], y[known], test, informed)[0]
        own = [exact(train[known & kind], y[known & kind], test, informed)[0] for kind in (~kinds, kinds)]
        return whole + np.sum(process.specialists.gate.shares(test).T * (own - whole), axis=0)

    test = points(30, 1)
    sure = np.abs(test.direction[:, 0]) > 1
    assert process.specialists.gate.shares(test)[sure] == pytest.approx(
        0.6 * np.eye(2)[1 * (test.direction[sure, 0] > 0)], abs=0.02
    )
    for same in (process, SparseProcess.from_arrays(process.times(3.0).to_arrays())):
        assert getattr(same.posterior(test), name) == pytest.approx(mixed(np.ones(60, bool), test), abs=2e-3)
    alone = exact(train[~kinds], y[~kinds], test, informed)[0]
    assert getattr(lacking.posterior(test), name) == pytest.approx(alone, abs=2e-3)
    row = train.direction[:, 0].argmax()
    assert getattr(left_out, name)[row] == pytest.approx(mixed(np.arange(60) != row, train[[row]])[0], abs=2e-3)


def test_the_slopes_of_the_mean_go_through_the_specialists_and_their_gate(specialised):
    process, at, step = specialised[3][0][0], points(30, 1), points(30, 2)
    found = process.posterior(at)
    by = process.pull_back(at, found, np.ones(30), np.zeros(30), np.zeros_like(found.sketch))

    def parts(inputs):
        return inputs.vectors[0], inputs.direction, inputs.amplitudes

    def mean(size):
        x, direction, amplitudes = (part + size * change for part, change in zip(parts(at), parts(step), strict=True))
        return process.posterior(replace(at, vectors=(x,), direction=direction, amplitudes=amplitudes)).plain

    slope = sum((own * change).sum(axis=1) for own, change in zip(parts(by), parts(step), strict=True))
    assert slope == pytest.approx((mean(1e-5) - mean(-1e-5)) / 2e-5, abs=1e-4)


def test_a_doubtful_label_counts_for_little():
    train, groups = points(40, 0), np.arange(40)
    y = drawn(train) + 5.0 * (groups == 0)
    task, basis = Task(np.column_stack([y, y]), train.side, np.ones(40, bool)), Basis.of(WEIGHTS, train)
    ((process, _),) = fit_together(basis, train, [task], groups, 100.0 * (groups == 0))
    assert process.posterior(train[:1]).plain == pytest.approx(exact(train[1:], y[1:], train[:1])[0], abs=0.01)


def test_a_point_with_emphasis_counts_as_that_many_copies():
    train, emphasis = points(30, 0), 1 + 3 * (np.arange(30) < 5)
    noisy = replace(train, white=30 * train.white)
    y, copies = drawn(train), np.repeat(np.arange(30), emphasis)
    task = Task(np.column_stack([y, y]), train.side, np.ones(30, bool))
    ((process, _),) = fit_together(Basis.of(WEIGHTS, noisy), noisy, [task], np.arange(30), emphasis=emphasis)
    assert process.posterior(train).plain == pytest.approx(exact(noisy[copies], y[copies], train)[0], abs=1e-3)


def test_beyond_its_centres_it_stops_growing_and_stays_honest():
    inputs = points(1100, 0)
    y, test, errors, sizes = drawn(inputs), slice(800, None), [], []
    for count in (200, 800):
        process = fitted(inputs[:count], y[:count], centres=150)[0]
        found = process.posterior(inputs[test])
        assert 0.4 < np.std((y[test] - found.plain) / np.sqrt(found.variance)) < 1.1  # it errs on the wide side
        assert not (process.centres.direction[:, None] == inputs.direction).all(axis=2).any()  # it holds no row
        errors.append(metrics.rmse(y[test], found.plain))
        sizes.append(len(process.sketch))
    assert errors[1] < errors[0]
    assert max(sizes) <= 150 + 6


def test_tuning_finds_the_scale_of_the_data():
    inputs = points(300, 0)
    y = 10 * drawn(inputs, informed=True)
    found = tuned(WEIGHTS, inputs, np.column_stack([10 * drawn(inputs), y]), np.arange(300))
    assert found.amplitudes[0] == pytest.approx(10, rel=0.35)
    assert found.side[0] == pytest.approx(7, rel=0.35)


def test_calibration_follows_a_trend_in_the_errors():
    rng = np.random.default_rng(0)
    trends = rng.uniform(-1, 1, (8000, 2))
    z = 3 * np.exp(0.6 * trends[:, 0]) * rng.normal(size=8000)
    factor = calibrated(z[:4000], trends[:4000], np.ones(4000), 4000)(trends)
    for half in (trends[4000:, 0] < 0, trends[4000:, 0] > 0):
        assert 0.935 < metrics.coverage(z[4000:][half], 2 * factor[4000:][half]) < 0.975


@pytest.mark.parametrize("name", ["variance", "breadth", "strangeness"])
def test_the_kept_share_falls_away_from_the_data_with_the_stated_slope(name):
    rng, known = np.random.default_rng(0), np.arange(200) < 20
    at = {"variance": rng.exponential(0.3, 200), "breadth": rng.uniform(1, 90, 200)}
    at["strangeness"] = rng.uniform(0, 0.06, 200)

    def shares(step):
        moved = at | {name: at[name] + step}
        return Trust(0.2, 60.0, 0.02).shares(moved, moved["variance"], known)

    slope = getattr(shares(0), f"by_{name}")
    assert slope == pytest.approx((shares(1e-7).kept - shares(-1e-7).kept) / 2e-7, rel=1e-4, abs=1e-7)
    assert slope.max() == 0 > slope.min()
    assert (shares(0).kept[known] == 1).all()
