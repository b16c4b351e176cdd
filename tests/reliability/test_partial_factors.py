"""Signed sensitivity factors and partial factors, against the closed form for R - S."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from sohpls import Normal
from support import UNSURE_TAIL, allow

pytestmark = allow(*UNSURE_TAIL)
FRACTILES = {"R": 0.05, "S": 0.98}
R, S = stats.norm.ppf([0.05, 0.98], [100, 62], [6, 8])
FACTORS = {"R": R / 86.32, "S": 86.32 / S}


def fitted(**laws):
    inputs = sohpls.Inputs({"R": Normal(mean=100, std=6), "S": Normal(mean=62, std=8)} | laws)
    X = inputs.sample(100, seed=0)
    return sohpls.fit(X, X[:, 0] - X[:, 1], inputs)


def test_a_resistance_has_a_positive_alpha_and_both_have_their_factors():
    found = fitted().failure_probability(below=0, seed=0)
    assert_allclose(found.alpha, [0.6, -0.8], atol=1e-4)
    assert found.partial_factors(FRACTILES) == pytest.approx(FACTORS, rel=1e-4)
    assert found.partial_factors() == {} and "partial factor" not in str(found)


def test_the_signs_stay_where_the_median_fails():
    assert_allclose(fitted().failure_probability(below=50, seed=0).alpha, [0.6, -0.8], atol=1e-4)


def test_a_discrete_resistance_is_positive_and_a_category_has_no_sign():
    surrogate = fitted(R=stats.randint(90, 111), soil=sohpls.Categorical(["clay", "sand"]))
    alpha = surrogate.failure_probability(below=10, seed=0).alpha
    assert alpha[0] > 0 > alpha[1] and np.isnan(alpha[2])


def test_stated_characteristic_values_give_factors_after_saving_and_in_the_report(tmp_path):
    fitted(
        R=Normal(characteristic=R, fractile=0.05, std=6),
        S=Normal(characteristic=S, fractile=0.98, std=8),
    ).save(tmp_path / "model.sohpls")
    found = (loaded := sohpls.load(tmp_path / "model.sohpls")).failure_probability(below=0, seed=0)
    assert found.partial_factors() == pytest.approx(FACTORS, rel=1e-4)
    sohpls.write_report(loaded, tmp_path / "report.html", failure=found)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("partial factor", "1.044", "1.101", "+0.600"))


@pytest.mark.parametrize(
    ("fractiles", "cause"),
    [({"T": 0.05}, "'T'"), ({"R": 5}, "fractile"), ({"S": 1e-20}, "positive"), ([0.05], "dict")],
)
def test_bad_fractiles_are_refused(fractiles, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        fitted().failure_probability(below=0, seed=0).partial_factors(fractiles)
