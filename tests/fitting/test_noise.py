"""Errors that are filtered out, and a simulator's own randomness."""

import numpy as np
import pytest
from scipy.stats import norm

import sohpls
from support import POOR_FIT, UNSURE_TAIL, allow, expect, holds, normals, shared

INPUTS, SLOPES = normals(6), np.array([1, 0.5, 0, 0, 0, 0])
NEW = INPUTS.sample(1000, seed=99)


def noisy_runs(runs, spread, seed=0):
    z = INPUTS.sample(runs, seed=seed)
    spread = spread(z) if callable(spread) else spread
    return z, z @ SLOPES + spread * np.random.default_rng([1, seed]).standard_normal(runs)


@pytest.fixture(scope="module")
def random():
    return sohpls.fit(*noisy_runs(400, 1.0), INPUTS, stochastic=True)


def test_precise_runs_count_for_more():
    stds = np.where(np.arange(200) < 50, 0.02, 1)
    fits = [sohpls.fit(*noisy_runs(200, stds, seed), INPUTS, noise=stds) for seed in range(3)]
    assert np.median([np.mean((own.predict(NEW) - NEW @ SLOPES) ** 2) for own in fits]) < 2e-4
    assert fits[0].variance_ == pytest.approx(1.25, rel=0.02)


@allow(*UNSURE_TAIL)
def test_randomness_enters_variances_indices_quantiles_and_probabilities(random):
    assert (random.noise_variance_, random.variance_) == pytest.approx((1, 2.25), rel=0.2)
    assert holds(random.sobol(0.95).first_interval[:2], np.array([1, 0.25]) / 2.25)
    assert random.quantile(0.99, seed=0) == pytest.approx(1.5 * norm.ppf(0.99), rel=0.1)
    assert holds(random.failure_probability(above=4.5, seed=0).interval, norm.sf(3))
    assert "randomness" in str(random.summary())


@allow(*UNSURE_TAIL)
def test_filtered_noise_stays_out_of_the_tail():
    filtered = sohpls.fit(*noisy_runs(400, 1.0), INPUTS, noise=1)
    assert holds(filtered.failure_probability(above=2, seed=0).interval, norm.sf(2 / 1.25**0.5))
    assert filtered.quantile(0.95, seed=0) == pytest.approx(1.25**0.5 * norm.ppf(0.95), rel=0.15)
    assert filtered.variance_ == pytest.approx(1.25, rel=0.2) and filtered.noise_variance_ == 1


@pytest.mark.slow
@allow(*UNSURE_TAIL, *POOR_FIT)
def test_randomness_whose_size_varies():
    found = [
        sohpls.fit(
            *noisy_runs(400, lambda z: 0.8 * np.exp(0.4 * z[:, 2]), seed), INPUTS, stochastic=True
        ).failure_probability(above=4, seed=seed)
        for seed in range(8)
    ]
    assert np.median([abs(own.probability / 4.57e-3 - 1) for own in found]) < 0.35
    assert sum(holds(own.interval, 4.57e-3) for own in found) >= 7


def test_declared_errors_are_taken_out_of_the_randomness():
    X, y = noisy_runs(400, 1.0)
    both = sohpls.fit(X, y, INPUTS, noise=0.6, stochastic=True)
    drawn = np.var(y - X[:, 0] - 0.5 * X[:, 1])
    assert both.noise_variance_ == pytest.approx(drawn - 0.6**2, abs=0.05)


@allow(*UNSURE_TAIL)
def test_outputs_share_their_randomness():
    z, y = noisy_runs(200, 1.0)
    pce = sohpls.fit(z, {"u": y, "v": 2 * y}, INPUTS, stochastic=True)
    one, both = (pce.failure_probability(event=e, seed=0) for e in ("u > 2", "u > 2 and v > 4"))
    assert both.probability == pytest.approx(one.probability, rel=0.05)


@allow(*UNSURE_TAIL, *POOR_FIT)
def test_undeclared_noise_gets_both_readings():
    with expect("undeclared_noise", match="filter out.*noise=.*stochastic=True", also=POOR_FIT):
        sohpls.fit(*noisy_runs(400, 0.5), INPUTS)


def test_replicates_show_noise_and_stay_in_one_fold():
    rng, z = np.random.default_rng(0), np.repeat(INPUTS.sample(40, seed=0), 4, axis=0)
    y = z @ SLOPES + 0.3 * rng.standard_normal(160)
    with expect("undeclared_noise", match="same inputs differ", also=POOR_FIT):
        sohpls.fit(z, y, INPUTS)
    pce = sohpls.fit(z, y, INPUTS, stochastic=True)
    assert pce.noise_variance_ == pytest.approx(y.reshape(40, 4).var(1, ddof=1).mean(), rel=0.2)
    assert not np.ptp(pce._fitted.folds.reshape(40, 4), axis=1).any()


def test_equal_replicates_each_count():
    z = np.repeat(INPUTS.sample(40, seed=0), 5, axis=0)
    pce = sohpls.fit(z, z @ SLOPES + np.tile([0, 0, 0, 0, 1], 40), INPUTS, stochastic=True)
    assert pce.mean_ == pytest.approx(0.2, abs=0.02)


def test_overstated_noise_is_noticed():
    with expect("overstated_noise"):
        sohpls.RelevancePCE(INPUTS).fit(*noisy_runs(100, 0.1), noise=0.5).cross_validate()


@allow(*UNSURE_TAIL)
def test_a_saved_model_keeps_its_randomness(random, tmp_path):
    random.save(tmp_path / "model")
    pair = random, sohpls.load(tmp_path / "model")
    before, after = (own.failure_probability(above=4, seed=0).interval for own in pair)
    assert before == after and pair[0].noise_variance_ == pair[1].noise_variance_


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"noise": -1}, "not negative"),
        ({"noise": [1, 2]}, "one for each of 30 runs"),
        ({"noise": {"w": 1}}, "In noise"),
        ({"noise": np.nan}, "finite"),
        ({"stochastic": "yes"}, "True or False"),
    ],
)
def test_bad_declarations_are_refused(settings, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        sohpls.fit(*noisy_runs(30, 0.1), INPUTS, **settings)


@pytest.mark.slow
@allow(*POOR_FIT)
def test_three_seeds_of_epoxy_give_the_noise_variance_of_twenty():
    X, y = (sohpls.read_table(shared(f"data/epoxy/{n}.csv")).values for n in ("inputs", "modulus"))
    pce = sohpls.RelevancePCE().fit(np.repeat(X, 3, axis=0), y[:, :3].ravel(), stochastic=True)
    assert pce.noise_variance_ == pytest.approx(y.var(axis=1, ddof=1).mean(), rel=0.3)
