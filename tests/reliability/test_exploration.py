"""The first sample of a tail, where failure has many regions in many inputs."""

import numpy as np
import pytest
from scipy.stats import norm

from sohpls._distributions.inputs import joint_distribution
from sohpls._reliability.events import Threshold
from sohpls._reliability.exploration import explore_broadly
from sohpls._reliability.limit_state import LimitState
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace
from support import normals

REGIONS, WIDTH, INDEX = 6, 8, 4.0
TRUTH = 1 - norm.cdf(INDEX) ** REGIONS


class GreatestSum(Model):
    """The greatest of some independent standard normal sums."""

    active = local_inputs = np.arange(REGIONS * WIDTH)

    def predict(self, rows):
        return rows.reshape(-1, REGIONS, WIDTH).sum(axis=2).max(axis=1)[None, :] / WIDTH**0.5


def state_at(threshold):
    model = InStandardSpace(GreatestSum(), joint_distribution(normals(REGIONS * WIDTH)))
    return LimitState(model, Threshold(threshold, 1))


def test_the_tail_has_the_probability_of_all_its_regions():
    tails = [explore_broadly(state_at(INDEX), np.random.default_rng(seed)) for seed in range(6)]
    errors = [abs(tail.probability() / TRUTH - 1) for tail in tails]
    assert np.median(errors) < 0.1 and max(errors) < 0.5


def test_the_tail_of_a_quantile_does_not_depend_on_the_threshold():
    for threshold in (0.0, 9.0):
        tail = explore_broadly(state_at(threshold), np.random.default_rng(0), TRUTH)
        assert threshold + tail.excess_at(TRUTH) == pytest.approx(INDEX, abs=0.05)
