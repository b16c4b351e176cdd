import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import sohpls
from support import plane_runs


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def result(outputs=1, **options):
    inputs, X, y = plane_runs(count=3)
    y = np.column_stack([y + 3**0.5 * X[:, 0] * X[:, 2], y])[:, :outputs]
    return sohpls.OLS(inputs, 2).fit(X, y).sobol(**options).to_salib()


@pytest.mark.parametrize("pairs", [False, True])
def test_frames_are_those_that_salib_makes(pairs):
    sobol = pytest.importorskip("SALib.analyze.sobol")
    found = result(confidence=0.95, pairs=pairs)
    for ours, theirs in zip(found.to_df(), sobol.to_df(found), strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


def test_the_result_stays_a_dict():
    found = pickle.loads(pickle.dumps(result()))
    assert isinstance(found, dict) and set(found) == {"names", "S1", "S1_conf", "ST", "ST_conf"}


def test_the_bars_are_the_total_first_and_second_indices():
    axes = result(pairs=True).plot()
    heights = [[bar.get_height() for bar in ax.patches] for ax in axes]
    assert_allclose(6 * np.array(heights), [[2, 4, 1], [1, 4, 0], [0, 1, 0]], atol=1e-9)
    assert axes[2].get_xticklabels()[1].get_text() == "(x1, x3)"
    given = pyplot.subplots(2)[1]
    assert result(confidence=0.9).plot(given) is given


def test_each_output_has_its_own_frames_and_row_of_charts():
    found = result(outputs=2, pairs=True)
    assert_allclose(found.to_df()[1][0]["ST"], [0.2, 0.8, 0], atol=1e-9)
    assert found.plot().shape == (2, 3)
