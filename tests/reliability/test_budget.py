"""The named errors of a probability, and the weighted samples behind it, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from sohpls._estimators.base import fit_of
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.calibration import Calibration
from sohpls._reliability.events import Threshold
from sohpls._reliability.failure import model_budget
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture
from sohpls._reliability.sampling import Estimate
from sohpls._reliability.subset import Tail
from sohpls._reliability.surrogate_error import SurrogateError
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace
from support import UNSURE_TAIL, allow, normals, plane

SHIFTED = Mixture(np.ones(1), np.array([[3.0]]), np.ones((1, 1)))


@pytest.fixture(scope="module")
def state():
    """A standard normal variable above 3."""
    X = normals(1).sample(20, seed=0)
    fit = fit_of(sohpls.OLS(normals(1), 1).fit(X, X[:, 0]))
    return LimitState(InStandardSpace(fit.model, fit.distribution), Threshold(3.0, 1))


def test_a_weighted_sample_stands_for_the_distribution(state):
    rng = np.random.default_rng(0)
    parts = list(WeightedSample.parts(state, SHIFTED, 100_000, rng))
    sample = WeightedSample.joined(parts)
    assert len(parts) > 1 and len(sample) == 100_000
    assert sample.failing().probability == pytest.approx(norm.sf(3), rel=0.02)
    assert sample.furthest(norm.sf(3.5)).excess.min() == pytest.approx(0.5, abs=0.01)
    even = sample.failing().resampled(20_000, rng)
    assert even.probability == pytest.approx(sample.failing().probability)
    assert even.points.mean() == pytest.approx(norm.pdf(3) / norm.sf(3), abs=0.01)


@pytest.mark.parametrize(("shift", "scatter"), [(0, 0), (0.1, 0), (0.1, 0.3)])
def test_the_model_s_error_moves_the_threshold_and_sampling_adds_to_that(state, shift, scatter):
    sample = WeightedSample.draw(state, SHIFTED, 400_000, np.random.default_rng(0))
    rising = sample[np.argsort(sample.excess)]
    tail = Tail(rising.excess, rising.weights, rising, 2, {})
    sampled = Estimate(norm.sf(3), 0.05 * norm.sf(3), "importance", 1000)
    budget = model_budget(sampled, tail, SurrogateError(shift, scatter, 0, 0), 0.95)
    expected = norm.sf([3 + shift, (3 - shift) / np.hypot(1, scatter)])
    assert_allclose(budget.before("sampling"), expected, rtol=0.01)
    assert_allclose(budget.interval, expected * np.exp([-0.098, 0.098]), rtol=0.01)


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5).map(sorted))
def test_the_opposite_event_has_the_mirrored_budget(ends):
    a, b, c, d, e = ends
    opposite = ErrorBudget(c).with_error("first", b, d).with_error("second", a, e).complement()
    assert opposite.interval == (1 - e, 1 - a) == opposite.before("absent")
    assert opposite.before("second") == (1 - d, 1 - b)
    assert opposite.before("first") == (1 - c, 1 - c)


@allow(*UNSURE_TAIL)
def test_an_exact_model_under_an_estimated_distribution_has_that_error_above_all():
    inputs = sohpls.Inputs.from_data(normals(2).sample(2000, seed=0, design="random"))
    X = inputs.sample(50, seed=0)
    budget = sohpls.OLS(inputs, 1).fit(X, plane(X)).failure_probability(above=4, seed=0)._budget
    widths = {name: np.ptp(ends) for name, ends in budget.intervals.items()}
    assert list(widths) == ["surrogate", "sampling", "unknown regions", "distribution"]
    assert widths["unknown regions"] == widths["sampling"] < widths["distribution"] / 3


def test_the_upper_end_allows_for_the_error_of_the_calibrated_scatter(state):
    sample = WeightedSample.draw(state, SHIFTED, 400_000, np.random.default_rng(0))
    rising = sample[np.argsort(sample.excess)]
    error = SurrogateError(0, 0, 0, 0, Calibration(0, 0.3, variance_error=0.02))
    bounds = error.bounds(Tail(rising.excess, rising.weights, rising, 2, {}))
    assert_allclose(bounds, norm.sf([3, 3 / (1.09 + 1.96 * 0.02) ** 0.5]), rtol=0.01)
