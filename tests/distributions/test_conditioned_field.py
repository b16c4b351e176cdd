"""A random field given measurements, against the formulas of simple kriging."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sohpls

X, AT, VALUES = np.linspace(0, 10, 21), np.array([2.0, 6.5]), np.array([7.0, 4.0])


def covariance(a, b):
    return 4 * np.exp(-np.abs(np.subtract.outer(a, b)) / 3)


def kriged(at, values, variances, mean=5, factor=1):
    across = factor * covariance(X, at)
    weights = across @ np.linalg.inv(factor * covariance(at, at) + np.diag(variances))
    return mean + weights @ (values - mean), factor * covariance(X, X) - weights @ across.T


def moments(field, scale=np.asarray):
    count = len(field.inputs())
    centre = scale(field(np.zeros((1, count))))[0]
    shapes = scale(field(np.eye(count))) - centre
    return centre, shapes.T @ shapes


FIELDS = {
    "exponential": lambda: sohpls.RandomField.exponential(X, length=3, modes=40, mean=5, std=2),
    "function": lambda: sohpls.RandomField(X, covariance, modes=21, mean=5),
    "matrix": lambda: sohpls.RandomField(X, covariance(X, X), modes=21, mean=5),
}


@pytest.mark.parametrize("error", [0, 0.5])
@pytest.mark.parametrize("name", FIELDS)
def test_it_has_the_kriging_mean_and_covariance_in_one_step_or_two(name, error):
    field, at = FIELDS[name](), AT + 0.2 * (name != "matrix")
    stepwise = field.given(at[:1], VALUES[:1], error=error).given(at[1:], VALUES[1:], error=error)
    for conditioned in (field.given(at, VALUES, error=error), stepwise):
        pairs = zip(moments(conditioned), kriged(at, VALUES, [error**2] * 2), strict=True)
        for found, expected in pairs:
            assert_allclose(found, expected, atol=1e-10)


def test_a_lognormal_field_is_conditioned_in_its_logarithm():
    field = sohpls.RandomField.exponential(X, length=3, modes=40, mean=5, std=2, lognormal=True)
    variance, errors = np.log1p(0.16), np.log1p((0.5 / VALUES) ** 2)
    expected = kriged(AT, np.log(VALUES), errors, np.log(5) - variance / 2, variance / 4)
    found = moments(field.given(AT, VALUES, error=0.5), np.log)
    assert_allclose(np.vstack(found), np.vstack(expected), atol=1e-10)


def test_a_field_with_a_local_function_still_pickles():
    field = sohpls.RandomField(X, lambda a, b: covariance(a, b), modes=21).given(AT, VALUES)
    copy = pickle.loads(pickle.dumps(field))
    assert_allclose(copy(np.eye(21)), field(np.eye(21)))
    with pytest.raises(sohpls.SohplsError, match="Condition the original"):
        copy.given(AT, VALUES)


@pytest.mark.parametrize(
    ("points", "values", "error", "cause"),
    [
        ([2.2], [7], 0, "not at one of the field's points"),
        ([2, 2], [7, 8], 0, "error above 0"),
        ([[2, 1]], [7], 0, "shape"),
        ([2, 3], [7, 8, 9], 0, "values"),
        ([2], [7], -1, "negative"),
    ],
)
def test_bad_measurements_are_refused(points, values, error, cause):
    with pytest.raises(sohpls.SohplsError, match=cause):
        FIELDS["matrix"]().given(points, values, error=error)
