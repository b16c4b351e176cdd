"""Features in random combinations, on linear models whose answers are sums of normal tails."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls._diagnostics.delivery import collecting
from sohpls._reliability.limit_state import LimitState

LABELS = ["clay", "sand", "rock"]
CROSSED = settings(
    max_examples=20,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


class Stated(NamedTuple):
    """a and b are normal, k is binomial or fixed, soil is a category, and g is fixed."""

    mean_a: float
    correlation: float
    count: int | None  # the value of k if it is fixed
    shares: tuple[float, ...]

    def inputs(self):
        marginals = {
            "a": sohpls.Normal(mean=self.mean_a, std=1),
            "k": stats.binom(3, 0.4) if self.count is None else self.count,
            "soil": sohpls.Categorical(LABELS, self.shares),
            "b": sohpls.Normal(mean=0, std=1),
            "g": 2.0,
        }
        pairs = {("a", "b"): self.correlation} if self.correlation else None
        return sohpls.Inputs(marginals, correlation=pairs)

    def cases(self, effects):
        """Each combination of k and soil: its probability, and its mean of each output."""
        counts = enumerate(stats.binom(3, 0.4).pmf(range(4)))
        counts = counts if self.count is None else [(self.count, 1.0)]
        for (k, p), (soil, q) in itertools.product(counts, enumerate(self.shares)):
            yield p * q, outputs(np.array([[self.mean_a, k, soil, 0, 2]]), effects)[0]

    def covariance(self, noise):
        slopes = np.array([[1, 2], [1, -1]])
        matrix = np.array([[1, self.correlation], [self.correlation, 1]])
        return slopes @ matrix @ slopes.T + np.diag([noise**2, 0])

    def moments(self, effects, noise=0.0):
        chances, means = map(np.array, zip(*self.cases(effects), strict=True))
        mean = chances @ means
        return mean, chances @ (means - mean) ** 2 + np.diag(self.covariance(noise))

    def probabilities(self, effects, thresholds, noise=0.0):
        """Those of u, of v, of both and of either being above its threshold."""
        covariance, found = self.covariance(noise), np.zeros(3)
        for chance, means in self.cases(effects):
            alone = stats.norm.sf(thresholds, means, np.sqrt(np.diag(covariance)))
            both = stats.multivariate_normal(-means, covariance).cdf(-thresholds)
            found += chance * np.append(alone, both)
        return [*found, found[0] + found[1] - found[2]]


def outputs(X, effects):
    a, k, soil, b, g = X.T
    of_soil = np.array([0, *effects])[soil.astype(int)]
    return np.column_stack([a + 2 * b + k + of_soil + g, a - b - k / 2])


drawn = st.builds(
    Stated, st.just(0.0), st.sampled_from([0, -0.4, 0.5]), st.none(), st.just((0.4, 0.3, 0.3))
)
changes = st.fixed_dictionaries(
    {},
    optional={
        "mean_a": st.sampled_from([-0.5, 0.5]),
        "count": st.integers(0, 3),
        "shares": st.permutations([0.7, 0.3 - 1e-5, 1e-5]).map(tuple),
    },
)
effects = st.sampled_from([(1.0, -1.0), (0.5, 14.0), (14.0, 0.0)])


def fitted(stated, effects, seed, lost=False, noise=0.0):
    rng, X = np.random.default_rng(seed), stated.inputs().sample(300 if noise else 90, seed=seed)
    y = outputs(X, effects) + np.outer(rng.normal(0, noise, len(X)), [1, 0])
    y[(np.arange(len(X)) % 11 == 3) & lost] = np.nan
    options = {"degree": 1, "drop_failed": lost, "stochastic": bool(noise)}
    return sohpls.fit(X, dict(zip("uv", y.T, strict=True)), stated.inputs(), **options)


def events(thresholds):
    u, v = map(sohpls.above, "uv", thresholds)
    return [u, v, u & v, u | v]


@pytest.fixture(autouse=True)
def quiet():
    with collecting():
        yield


@pytest.mark.slow
@CROSSED
@given(drawn, changes, effects, st.booleans(), st.sampled_from([1.5, 3, 4.5]), st.integers(0, 99))
def test_an_exact_fit_gives_the_exact_answers(stated, changed, effects, lost, index, seed):
    asked = stated._replace(**changed)
    surrogate = fitted(stated, effects, seed, lost)
    surrogate = surrogate.under(asked.inputs()) if changed else surrogate
    means, variances = asked.moments(effects)
    summary = surrogate.summary()
    if all(own.code != "clustered_crashes" for own in summary.diagnostics):
        assert_allclose([summary.means, summary.variances], [means, variances], 1e-3, 1e-3)
    thresholds = means + np.sqrt(variances) * [index, 1]
    found = [surrogate.failure_probability(event=own, seed=seed) for own in events(thresholds)]
    for own, truth in zip(found, asked.probabilities(effects, thresholds), strict=True):
        # SciPy's bivariate probabilities are right to about 1e-15.
        assert own.probability == pytest.approx(truth, rel=0.1, abs=1e-13)
        assert own.interval[0] / 1.05 - 1e-13 <= truth <= 1.05 * own.interval[1] + 1e-13
    u, v, both, either = (own.probability for own in found)
    assert both <= 1.05 * min(u, v) and max(u, v) <= 1.05 * either <= 1.1 * (u + v)
    assert all(part.probability <= 1.05 * either for part in found[3].parts)


@pytest.mark.slow
def test_subset_simulation_of_a_costly_model_with_discrete_inputs_holds_the_truth(monkeypatch):
    monkeypatch.setattr(LimitState, "affordable", lambda _self, _seconds, least, _most: least)
    stated, sizes = Stated(0.0, 0, None, (0.4, 0.3, 0.3)), (1.0, -1.0)
    means, variances = stated.moments(sizes)
    thresholds = means + np.sqrt(variances) * [4.5, 1]
    surrogate, both = fitted(stated, sizes, 81, lost=True), events(thresholds)[2]
    options = {"event": both, "method": "subset", "cov": 0.02, "max_samples": 4_000_000}
    found = [surrogate.failure_probability(**options, seed=seed) for seed in range(6)]
    truth = stated.probabilities(sizes, thresholds)[2]
    assert sum(own.interval[0] <= truth <= own.interval[1] for own in found) >= 5
    assert np.mean([own.probability for own in found]) == pytest.approx(truth, rel=0.15)


@pytest.mark.slow
@CROSSED
@given(drawn, changes, effects, st.booleans(), st.sampled_from([0, 1.0]), st.integers(0, 99))
def test_a_loaded_model_answers_as_the_saved_one_did(stated, changed, effects, lost, noise, seed):
    surrogate = fitted(stated, effects, seed, lost, noise)
    surrogate = surrogate.under(stated._replace(**changed).inputs()) if changed else surrogate

    def answers(own):
        summary, X = own.summary(), stated.inputs().sample(5, seed=1)
        event = "u > 9 or v > 3" + " or crashed" * lost
        failure = own.failure_probability(event=event, cov=0.05, seed=0)
        found = summary.means, summary.variance_intervals, summary.indices.total_interval
        return np.concatenate([*found, own.predict(X), failure.interval], axis=None)

    before = answers(surrogate)
    surrogate.save("model.sohpls")
    assert_allclose(answers(sohpls.load("model.sohpls")), before, rtol=1e-6, atol=1e-12)


@pytest.mark.slow
def test_the_intervals_of_a_stochastic_simulator_hold_whatever_else_is_asked():
    held = []
    for seed, (correlation, count, lost) in enumerate(
        itertools.product([0, 0.5, -0.4], [None, 1], [False, True])
    ):
        stated, sizes = Stated(0.0, correlation, None, (0.4, 0.3, 0.3)), (0.5, 14.0)
        asked = stated._replace(count=count, shares=(0.7, 0.3 - 1e-4, 1e-4))
        surrogate = fitted(stated, sizes, seed, lost, noise=1.0).under(asked.inputs())
        means, variances = asked.moments(sizes, 1.0)
        thresholds = means + np.sqrt(variances) * [3.5, 2]
        truths = asked.probabilities(sizes, thresholds, 1.0)
        for k in (0, 3):
            lower, upper = surrogate.failure_probability(
                event=events(thresholds)[k], seed=0
            ).interval
            held.append(lower <= truths[k] <= upper)
    assert np.mean(held) >= 0.85


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(drawn, effects, st.lists(st.sampled_from("abk"), min_size=1, unique=True))
def test_holding_inputs_and_releasing_them_changes_nothing(stated, effects, names):
    surrogate, inputs = fitted(stated, effects, 0), stated.inputs()
    held = surrogate.under(dict.fromkeys(names, 1.0))
    for name in names:
        held = held.under({name: inputs[name]})
    assert_allclose(held.variance_, stated.moments(effects)[1])
    X = inputs.sample(5, seed=1)
    assert_array_equal(surrogate.under(dict.fromkeys(names, 1.0)).predict(X), surrogate.predict(X))
