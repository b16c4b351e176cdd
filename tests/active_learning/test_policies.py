"""Each policy by itself, on limit states whose geometry is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from sohpls._active_learning.batch import Policies
from sohpls._active_learning.boundaries import CrashBoundaries, NearLimitState
from sohpls._active_learning.misclassification import LeastSure
from sohpls._active_learning.plan import Plan
from sohpls._active_learning.probes import InputExtremes, ShellGaps, WideDraws
from sohpls._active_learning.state import SearchState
from sohpls._estimators.base import fit_of
from sohpls._fitting.selection import ModelSelection
from sohpls._reliability.event_text import event_from
from sohpls._reliability.exploration import explore_rarer_side
from support import POOR_FIT, allow, normals

POLICIES = InputExtremes, ShellGaps, WideDraws, CrashBoundaries, LeastSure, NearLimitState


def first_input(X):
    return X[:, 0]


def kink(X):
    return np.abs(X[:, 0] + X[:, 1]) / 2**0.5


def crashing(X):
    return np.where(X[:, 1] > 1.5, np.nan, X[:, 0])


def state_of(model, inputs, event="y > 3"):
    """After 100 plain runs of standard normal inputs, whose values are their standard points."""
    X, asked = normals(inputs).sample(100, seed=0), event_from(None, None, None, event)
    fit = fit_of(sohpls.RelevancePCE(normals(inputs)).fit(X, model(X), drop_failed=True))
    fitted = ModelSelection(0.95, always=True).select(fit, asked)
    explored = explore_rarer_side(fitted.model, fitted.model_threshold, np.random.default_rng(0))
    plan = Plan.checked(400, 100, seed=0)
    return SearchState(fitted, explored, float(explored[1].probability()), False, X, 0, plan)


def proposed(policy, state, room):
    return policy(state).propose(room, state.rows[:0], np.random.default_rng(1))


def test_an_exact_surrogate_s_runs_go_on_into_failure_and_keep_the_other_inputs_distribution():
    points = proposed(NearLimitState, state_of(first_input, 3), 400)
    x, scatter = np.linspace(1, 7, 4001), (3 - norm.isf(2 * norm.sf(3))) / 2
    density = norm.pdf(x) * np.sqrt(norm.cdf(x, 3, scatter))
    expected = np.interp([0.1, 0.5, 0.9], np.cumsum(density) / density.sum(), x)
    assert_allclose(np.quantile(points[:, 0], [0.1, 0.5, 0.9]), expected, atol=0.08)
    assert_allclose(points[:, 1:].std(axis=0), 1, atol=0.15)


def test_every_extreme_is_tried_once():
    state = state_of(first_input, 12)
    points = proposed(InputExtremes, state, 100)
    assert not InputExtremes(state).is_finished and len(points) <= 24
    later = replace(state, rows=np.vstack([state.rows, points]))
    assert np.min([later.rows.max(axis=0), -later.rows.min(axis=0)]) >= state.distance - 0.5
    assert InputExtremes(later).is_finished and not len(proposed(InputExtremes, later, 100))


def test_a_shell_is_filled_in_few_inputs_and_draws_are_widened_in_many():
    few, many = state_of(first_input, 3), state_of(first_input, 12)
    assert not len(proposed(WideDraws, few, 20)) and not len(proposed(ShellGaps, many, 20))
    assert ShellGaps(many).is_finished and not ShellGaps(few).is_finished
    shell = proposed(ShellGaps, few, 20)
    assert shell[:, 0].max() <= 3 and np.linalg.norm(shell, axis=1).min() > few.distance - 1
    assert len(np.unique(np.sign(shell), axis=0)) == 8
    wide = proposed(WideDraws, many, 200)
    assert len(wide) == 43 and wide.std() == pytest.approx(2, abs=0.2)
    assert WideDraws(replace(many, targeted_count=43)).is_finished > WideDraws(many).is_finished


@allow("dropped_runs", "clustered_crashes")
def test_crashes_of_their_own_cause_get_half_of_the_room_on_their_boundary():
    assert not len(proposed(CrashBoundaries, state_of(first_input, 3, "y > 3 or crashed"), 40))
    points = proposed(CrashBoundaries, state_of(crashing, 3, "y > 3 or crashed"), 40)
    assert len(points) == 20 and np.median(points[:, 1]) == pytest.approx(1.5, abs=0.3)


@allow(*POOR_FIT)
def test_kriging_is_sent_to_both_branches_of_its_limit_state():
    assert not len(proposed(LeastSure, state_of(first_input, 2), 20))
    points = proposed(LeastSure, state_of(kink, 2), 20)
    assert np.median(np.abs(kink(points) - 3)) < 0.5 and len({*np.sign(points.sum(axis=1))}) == 2


@allow(*POOR_FIT, "dropped_runs", "clustered_crashes")
@pytest.mark.parametrize(("model", "inputs"), [(first_input, 12), (kink, 2), (crashing, 3)])
def test_no_policy_takes_more_than_its_room_and_together_they_fill_a_batch(model, inputs):
    state = state_of(model, inputs, "y > 3 or crashed")
    for room in (1, 2, 7):
        assert max(len(proposed(policy, state, room)) for policy in POLICIES) == room
        batch = Policies(state).next_batch(room, np.random.default_rng(0))
        assert np.unique(batch, axis=0).shape == (room, inputs)
