"""The policies of a design search, on a limit whose place is known."""

from types import SimpleNamespace

import numpy as np
import pytest

import sohpls
from sohpls._optimization.policies import DesignState, DoubtfulDesigns, NearLimits, RareValues
from sohpls._optimization.problem import DesignProblem
from sohpls._optimization.solver import Solution

INPUTS = sohpls.Inputs(
    {
        "d": 1.0,
        "kind": sohpls.Categorical({"a": 0.99, "b": 0.01}),
        "s": sohpls.Normal(mean=0, std=1),
    }
)


def limit_at(value):
    """A constraint whose runs have that value of s, and d on its upper bound."""
    return SimpleNamespace(
        runs=lambda design, count, flipped, rng: np.tile([4.0, 0, value], (count, 1))
    )


@pytest.fixture
def state():
    problem = DesignProblem.checked(INPUTS, {"d": (0, 4)}, lambda d: d["d"], [("y > 0", 0.01)])
    best = Solution(np.ones(1), 4.0, [limit_at(1), limit_at(2)])
    rows = np.array([[1.0, 0, 0]] * 9 + [[1.0, 1, 0]])
    return DesignState(problem, best, np.array([3.0, 1]), np.ones((20, 3)), rows)


def proposed(policy, room):
    return policy.propose(room, np.zeros((0, 3)), np.random.default_rng(0))


def test_the_limits_get_their_shares_and_a_fixed_variable_moves_within_its_bounds(state):
    rows = proposed(NearLimits(state), 40)
    assert np.bincount(rows[:, 2].astype(int)).tolist() == [0, 30, 10]
    assert len(np.unique(rows[:, 0])) == 40 and 3.8 < rows[:, 0].min() < rows[:, 0].max() < 4


def test_a_category_is_topped_up_to_three_runs(state):
    assert proposed(RareValues(state), 40)[:, 1].tolist() == [1, 1]


def test_doubtful_designs_take_a_third_and_keep_the_search_going(state):
    assert len(proposed(DoubtfulDesigns(state), 30)) == 10
    assert not DoubtfulDesigns(state).is_finished
