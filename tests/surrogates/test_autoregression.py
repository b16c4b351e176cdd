"""A series whose steps follow from those before, against the recursion itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sohpls
from sohpls._fitting.fit import prepare_fit
from sohpls._surrogates.autoregression import Autoregression
from sohpls._surrogates.methods import Relevance
from support import UNSURE_TAIL, allow, holds, normals

STEPS = 16
INPUTS = normals(STEPS)


def spring(z):
    """A stiffening spring that gets one push at each step."""
    x, velocity, history = np.zeros(len(z)), np.zeros(len(z)), np.empty(z.shape)
    for step, push in enumerate(z.T):
        for _ in range(3):
            velocity += 0.1 * (push - 0.2 * velocity - x - 0.3 * x**3)
            x += 0.1 * velocity
        history[:, step] = x
    return history


def steps_of(pce):
    members = getattr(pce._fitted.model, "members", ())
    return sum(len(member) for member in members if isinstance(member, Autoregression))


@pytest.fixture(scope="module")
def series():
    X = INPUTS.sample(100, seed=0)
    return sohpls.fit(X, spring(X), INPUTS)


def test_it_is_far_better_than_polynomials_of_the_inputs(series):
    X, new = INPUTS.sample(100, seed=0), INPUTS.sample(1000, seed=1)
    plain, truth = sohpls.RelevancePCE(INPUTS).fit(X, spring(X)), spring(new)
    ours, theirs = (np.mean((own.predict(new) - truth)[:, -1] ** 2) for own in (series, plain))
    assert steps_of(series) and 100 * ours < theirs


def test_its_indices_match_pick_and_freeze(series):
    a, b = (INPUTS.sample(2**15, seed=seed, design="random") for seed in (1, 2))
    last = spring(a)[:, -1]
    moved = [spring(np.where(np.arange(STEPS) == j, b, a))[:, -1] for j in range(STEPS)]
    total = np.mean((moved - last) ** 2, axis=1) / 2 / last.var()
    assert_allclose(series.sobol().total[-1], total, atol=0.006)


@allow(*UNSURE_TAIL)
def test_first_passage_matches_plain_sampling(series):
    truth = np.mean(spring(INPUTS.sample(400_000, seed=1, design="random")).max(axis=1) > 1.5)
    event = sohpls.any_of(sohpls.above(k, 1.5) for k in range(STEPS))
    found = series.failure_probability(event=event, cov=0.02, seed=0)
    assert 0.002 < truth < 0.05 and found.probability == pytest.approx(truth, rel=0.08)
    assert holds(found.interval, truth) and len(found.parts) == STEPS


def test_a_saved_series_gives_identical_results(series, tmp_path):
    series.save(tmp_path / "model")
    X, loaded = INPUTS.sample(9, seed=3), sohpls.load(tmp_path / "model")
    assert_array_equal(loaded.predict(X, return_std=True), series.predict(X, return_std=True))


def test_a_prediction_far_from_the_runs_does_not_explode(series):
    assert np.abs(series._fitted.model.predict(10 * INPUTS.sample(200, seed=4))).max() < 1e3


def test_unrelated_outputs_are_no_series():
    X = normals(12).sample(70, seed=0)
    assert not steps_of(sohpls.RelevancePCE(normals(12), directions=True).fit(X, np.exp(X / 2)))


@pytest.mark.slow
def test_nearly_exact_steps_do_not_overflow_the_polynomials_prior():
    X, new = normals(20).sample(120, seed=0), normals(20).sample(200, seed=1)
    with np.errstate(over="raise"):
        pce = sohpls.fit(X, spring(X), normals(20))
    assert pce.score(new, spring(new)) > 0.999


@pytest.mark.parametrize("is_spring", [True, False])
def test_further_components_are_fitted_only_if_they_could_catch_up(is_spring):
    def model(z):
        waves = np.sin(np.outer(np.arange(1, 9), np.arange(1, 41)) / 8)
        return spring(z) if is_spring else (z[:, :8] * z[:, 8:9]) @ waves

    X, new = (normals(40).sample(runs, seed=runs) for runs in (150, 500))
    fit = prepare_fit(Relevance(None, directions=True), normals(40), X, model(X), False, None)
    assert (len(fit._candidates(None).polynomials.scored) == 1) == is_spring
    assert np.mean((fit.model.predict(new).T - model(new)) ** 2) < 1e-2 * model(new).var()
