"""Designs that were made for other methods: sweeps, factorials, grids, Saltelli's and Morris's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import layouts
import sohpls
from support import POOR_FIT, allow, expect, holds, normals, said, uniforms

METHODS = pytest.mark.parametrize("method", [sohpls.RelevancePCE, sohpls.SOHPLS, sohpls.OLS])
SWEEP = 2 * layouts.one_at_a_time(3, 9) - 1
RNG = np.random.default_rng


def plane(X):
    return X @ (1 / np.arange(1, X.shape[1] + 1))


def test_a_sweep_gives_the_plane_and_says_what_it_cannot_show():
    with expect("aliased_interactions", match="cannot show interactions between 'x1' and 'x2'"):
        pce = sohpls.fit(SWEEP, SWEEP @ [1, 0.5, 0.2], uniforms(3))
    summary = pce.summary()
    assert pce.predict([1, 1, 1]) == pytest.approx(1.7)
    assert summary.indices.total[2] == pytest.approx(0.04 / 1.29)
    assert "good" not in summary.verdict + repr(pce.cross_validate())
    # Adding 3 x1 x3 changes no run. Its variance is 1, beside 0.43.
    assert holds(summary.indices.total_interval[2], (0.04 / 3 + 1) / 1.43)
    assert holds(summary.variance_intervals, 1.43)
    assert pce.predict([1, 1, 1], return_std=True)[1] > 0.5
    with expect("aliased_interactions"):
        assert pce.failure_probability(above=2, seed=0).interval == (0, 1)


@METHODS
@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    "unit",
    [
        layouts.one_at_a_time(12, 11),
        layouts.one_at_a_time(2, 21)[::-1] * 0.8,
        layouts.orthogonal_array(7, 2, 3),
        layouts.orthogonal_array(8, 2, 4),
        layouts.orthogonal_array(13, 3, 3),
    ],
)
def test_every_method_warns_of_hidden_interactions(method, stated, unit):
    inputs = uniforms(unit.shape[1]) if stated else None
    with expect(
        "aliased_interactions", also=["dependent_inputs", "few_levels", "marginal_mismatch"]
    ) as caught:
        method(inputs, 2).fit(2 * unit - 1, plane(unit))
    assert "cannot show interactions" in said(caught)


def test_a_fraction_of_switches_hides_interactions_though_it_has_all_their_values():
    X = layouts.orthogonal_array(7, 2, 3)
    with expect("aliased_interactions") as caught:
        sohpls.OLS(7 * [stats.bernoulli(0.5)], 1).fit(X, plane(X))
    assert "cannot show interactions" in said(caught) and "few levels" not in said(caught)


def test_a_full_factorial_of_switches_hides_nothing():
    X = layouts.full_factorial(5, 2)
    indices = sohpls.fit(X, X[:, 0] * X[:, 1], 5 * [stats.bernoulli(0.5)]).sobol(0.95)
    assert_allclose(indices.total_interval.T, 2 * [[2 / 3, 2 / 3, 0, 0, 0]], atol=1e-6)


@METHODS
def test_two_levels_cannot_show_curvature(method):
    X = 2 * layouts.full_factorial(4, 2) - 1
    with expect("few_levels", match="few levels.*2 for 'x1'.*'x4'.*curvature"):
        pce = method(uniforms(4), 1).fit(X, X @ [1, 0.5, 0.3, 0] + 3 * X[:, 3] ** 2)
    indices = pce.sobol(0.95, pairs=True)
    assert holds(indices.total_interval, np.array([1 / 3, 0.25 / 3, 0.03, 0.8]) / (1.34 / 3 + 0.8))
    assert (np.ptp(indices.second_interval, axis=-1) > 0).all()
    assert pce.sobol(0.95, groups={"last": ["x4"]}).total_interval[0, 1] > 0.65


def test_one_coarse_input_among_free_ones_is_named_alone():
    X = uniforms(4).sample(80, seed=0)
    X[:, 2] = np.round(X[:, 2] * 1.49)
    with expect("few_levels") as caught:
        indices = sohpls.fit(X, plane(X[:, :2]), uniforms(4)).sobol(0.95)
    assert "inputs: 3 for 'x3'. They" in said(caught)
    assert indices.total_interval[2, 1] > 0.3 and indices.total_interval[3, 1] < 1e-6


@allow("clustered_runs", "few_levels", "marginal_mismatch", "one_at_a_time")
@pytest.mark.parametrize("jitter", [0, 1e-16])
@pytest.mark.parametrize(
    "unit",
    [
        layouts.sparse_grid(5, 2),
        layouts.central_composite(4),
        layouts.box_behnken(5),
        layouts.morris(8, 10, 4, RNG(0)),
    ],
)
def test_a_quadratic_is_recovered_from_any_design_that_determines_it(unit, jitter):
    def model(X):
        return plane(X) + X[:, 0] * X[:, 1] + X[:, 2] ** 2

    inputs = uniforms(unit.shape[1])
    X = np.clip(2 * unit - 1 + jitter * RNG(0).normal(size=unit.shape), -1, 1)
    pce, points = sohpls.fit(X, model(X), inputs), inputs.sample(50, seed=0)
    assert_allclose(pce.predict(points), model(points), atol=1e-6)
    assert pce.cross_validate().error < 0.02


@allow("aliased_interactions", "few_levels", "marginal_mismatch", "one_at_a_time")
@given(
    st.sampled_from(
        [
            layouts.one_at_a_time(6, 3),
            layouts.one_at_a_time(4, 7),
            layouts.sparse_grid(5, 2),
            layouts.orthogonal_array(15, 2, 5),
            layouts.orthogonal_array(9, 3, 3),
        ]
    ),
    st.integers(0, 10**6),
)
def test_a_plane_stays_a_plane(unit, seed):
    rng, count = RNG(seed), unit.shape[1]
    X, slopes = rng.permutation(2 * unit - 1), rng.uniform(0.1, 2, count)
    pce = sohpls.RelevancePCE(uniforms(count)).fit(X, X @ slopes)
    assert pce.predict(np.ones(count)) == pytest.approx(slopes.sum(), rel=1e-4)


def test_a_fine_grid_is_not_interpolated_wildly():
    X = 2 * layouts.full_factorial(2, 15) - 1
    summary = sohpls.fit(X, (X[:, 0] > 0) + X[:, 1], uniforms(2)).summary()
    assert_allclose(summary.indices.total, [3 / 7, 4 / 7], atol=0.03)
    assert holds(summary.indices.total_interval, [3 / 7, 4 / 7])


@pytest.mark.slow
def test_saltelli_s_rows_give_an_honest_error():
    def model(X):
        a, b, c, d, e = X[:, :5].T
        return np.sin(6 * a) * np.exp(b) + 3 * np.abs(c - 0.4) + d * e

    inputs, errors = sohpls.Inputs(20 * [sohpls.Uniform(0, 1)]), []
    points = inputs.sample(2000, seed=0)
    for seed in range(7):
        X = layouts.saltelli(20, 8, RNG(seed))
        with expect(
            "clustered_runs", "narrow_levels", also=["far_prediction", *POOR_FIT]
        ) as caught:
            pce = sohpls.RelevancePCE(inputs).fit(X, model(X))
            errors.append((pce.cross_validate().error, 1 - pce.score(points, model(points))))
        assert "lie in clusters" in said(caught) and "correlated" not in said(caught)
    # Eight clusters cannot measure one design's error closely, so this is about the usual one.
    stated, true = np.median(errors, axis=0)
    assert true < 0.1 and true / 2 < stated < 4 * true


@allow(*POOR_FIT, "clustered_runs", "few_levels", "narrow_levels", "one_at_a_time")
@pytest.mark.parametrize("folds", [None, 3, 50])
@pytest.mark.parametrize(
    ("unit", "size"),
    [(layouts.morris(12, 9, 4, RNG(1)), 13), (layouts.saltelli(5, 12, RNG(1)), 7)],
)
def test_rows_that_share_most_values_share_a_fold(unit, size, folds):
    # Each cluster has a level of its own, which only a leak could predict.
    order, cluster = RNG(0).permutation(len(unit)), np.arange(len(unit)) // size
    y = RNG(0).normal(size=len(unit))[cluster]
    inputs = unit.shape[1] * [sohpls.Uniform(0, 1)]
    assert sohpls.OLS(inputs).fit(unit[order], y[order]).cross_validate(folds).error > 0.7


@METHODS
def test_fractions_that_sum_to_one_cannot_be_told_apart(method):
    X = np.column_stack([RNG(0).dirichlet([2, 2, 2], 60), RNG(1).random(60)]).round(5)
    with expect("collinear_inputs", "dependent_inputs") as caught:
        pce = method(degree=1).fit(X, X[:, 0] + X[:, 3])
    assert "each of 'x1', 'x2', 'x3' is a linear function" in said(caught)
    with expect("collinear_inputs", "no_distributions"):
        pce.failure_probability(above=1, seed=0)
    assert pce.sobol(0.95).total_interval[:3].tolist() == 3 * [[0, 1]]


def test_a_saved_model_keeps_its_blind_spots(tmp_path):
    with expect("aliased_interactions"):
        pce = sohpls.fit(SWEEP, {"u": plane(SWEEP), "v": SWEEP[:, 0] ** 2}, uniforms(3))
    pce.save(tmp_path / "model")
    assert repr(sohpls.load(tmp_path / "model").summary()) == repr(pce.summary())
    sohpls.write_report(pce, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "cannot show interactions" in page and "The fit is good" not in page


def test_an_array_of_many_levels_hides_interactions_too():
    X = 2 * layouts.orthogonal_array(6, 11, 2) - 1
    with expect("aliased_interactions"):
        sohpls.OLS(uniforms(6), 1).fit(X, plane(X))


def test_a_grid_that_leaves_out_the_tails_is_named_but_rounded_draws_are_not():
    X = 4 * layouts.full_factorial(2, 15) - 2
    with expect("narrow_levels", match="levels of 'x1', 'x2' leave out up to 3%"):
        indices = sohpls.OLS(normals(2), 1).fit(X, plane(X)).sobol(0.95)
    assert np.ptp(indices.total_interval[0]) > 0.2
    for seed in range(10):
        X = normals(10).sample(200, seed=seed, design="random").round(1)
        assert sohpls.OLS(normals(10), 1).fit(X, X[:, 0]).variance_ == pytest.approx(1)


@pytest.mark.parametrize(("extra", "jitter"), [(3, 0), (8, 0), (0, 1e-12), (0, 1e-5)])
def test_a_few_free_runs_or_a_little_noise_do_not_hide_a_sweep(extra, jitter):
    X = np.vstack([1.8 * layouts.one_at_a_time(4, 11) - 0.9, RNG(0).uniform(-1, 0, (extra, 4))])
    X += jitter * RNG(0).normal(size=X.shape)
    with expect(
        "marginal_mismatch", also=["aliased_interactions", "dependent_inputs", "one_at_a_time"]
    ) as caught:
        indices = sohpls.fit(X, plane(X[:, :2]), uniforms(4)).sobol(0.95)
    assert "interactions" in said(caught) and indices.total_interval[3, 1] > 0.3


def test_moving_two_inputs_at_a_time_cannot_show_three_together():
    X = 2 * layouts.box_behnken(4) - 1
    X = np.vstack([X, X]) * RNG(0).random((2 * len(X), 4))
    with expect("one_at_a_time") as caught:
        indices = sohpls.fit(X, X[:, 3] + 8 * X[:, :3].prod(axis=1), uniforms(4)).sobol(0.95)
    assert "0 of them move 3 or more" in said(caught)
    assert holds(indices.total_interval[:3], 64 / 73)


def test_an_input_that_never_varies_has_no_upper_bound():
    X = uniforms(3).sample(40, seed=0) * [1, 1, 0]
    with expect("constant_input"):
        indices = sohpls.fit(X, plane(X), uniforms(3)).sobol(0.95)
    assert_allclose(indices.total_interval, [[0.8, 0.8], [0.2, 0.2], [0, 1]], atol=1e-6)


def test_a_sweep_gets_one_diagnostic_with_all_its_findings_and_one_remedy():
    X = np.vstack([np.zeros(4), np.kron(np.eye(4), [[-1], [-0.5], [0.5], [1]])])
    with expect("aliased_interactions") as caught:
        sohpls.RelevancePCE(uniforms(4)).fit(X, plane(X[:, :2]))
    assert len(caught) == 1 and said(caught).count("Add runs") == 1
    assert "only a few levels" in said(caught) and "cannot show interactions" in said(caught)


def test_a_few_levels_in_another_unit_are_still_a_mismatch():
    X = uniforms(4).sample(80, seed=0)
    X[:, 2] = 0.9 + np.round(X[:, 2] * 1.49) / 100
    with expect("few_levels", "marginal_mismatch"):
        sohpls.RelevancePCE(uniforms(4)).fit(X, plane(X[:, :2]))
