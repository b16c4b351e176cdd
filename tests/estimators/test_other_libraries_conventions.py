"""Where scikit-learn or SALib has a convention, the result is theirs."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sohpls
from support import allow, normals


@allow("constant_output")
@pytest.mark.parametrize("offset", [0, 1])
def test_a_constant_output_is_scored_as_in_scikit_learn(offset):
    metrics = pytest.importorskip("sklearn.metrics")
    X = normals(2).sample(40, seed=0)
    Y = np.column_stack([X[:, 0] + X[:, 1] ** 2, np.zeros(40)])
    estimator = sohpls.OLS(degree=1, inputs=normals(2)).fit(X, Y)
    expected = metrics.r2_score(Y + offset, estimator.predict(X))
    assert estimator.score(X, Y + offset) == pytest.approx(expected)


def test_a_truncated_normal_may_have_an_open_end():
    Path("inputs.txt").write_text("a,0,inf,2,1,NA,truncnorm\n")
    problem = {"names": ["a"], "bounds": [[0, np.inf, 2, 1]], "dists": ["truncnorm"]}
    for inputs in (sohpls.Inputs(problem), sohpls.read_inputs("inputs.txt")):
        mean = inputs.sample(1024, seed=0).mean()
        assert mean == pytest.approx(stats.truncnorm(-2, np.inf, 2).mean(), abs=0.005)


def test_salib_s_form_has_one_index_for_each_group():
    inputs = sohpls.Inputs({"names": list("abc"), "bounds": [[0, 1]] * 3, "groups": list("ghg")})
    X = inputs.sample(40, seed=0)
    indices = sohpls.fit(X, np.column_stack([X @ [1, 2, 3], X[:, 1]]), inputs).sobol()
    assert indices.names == list("abc") and indices.to_salib()["names"] == ["g", "h"]
    assert_allclose(indices.of_output(0).to_salib()["S1"], [10 / 14, 4 / 14])


def test_too_many_outputs_are_refused_before_they_are_copied():
    X = normals(2).sample(200, seed=0)
    with pytest.raises(sohpls.SohplsError, match="Fit fewer outputs"):
        sohpls.fit(X, np.broadcast_to(X[:, :1], (200, 10**7)), normals(2))
