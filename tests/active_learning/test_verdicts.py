"""The runs that confirm a design point, and searches that end on a target."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import sohpls
from sohpls._active_learning.confirmation import Confirmation
from sohpls._active_learning.results import Step
from sohpls._active_learning.search import _allowing_for_a_swing
from sohpls._cli.main import main
from sohpls._distributions.inputs import joint_distribution
from sohpls._reliability.event_text import event_from
from support import POOR_FIT, UNSURE_TAIL, allow, codes_of, normals

pytestmark = allow(*UNSURE_TAIL, *POOR_FIT)


def curved(z):
    return z[:, 0] + 0.1 * np.abs(z[:, 1]) + 0.1 * np.sin(3 * z[:, 2])


def test_the_design_point_is_one_of_the_runs_and_lies_at_the_threshold():
    found = sohpls.refine_failure(curved, normals(4), above=3, max_runs=70, seed=0)
    (run,) = np.flatnonzero(np.isclose(found.X, found.design_point).all(axis=1))
    assert found.runs <= 70 and found.y[run] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(("factor", "index"), [(1, 3), (0.95, 3 / 0.95), (0.5, None)])
def test_a_second_run_corrects_the_design_point_or_it_is_doubted(factor, index):
    z = normals(2).sample(64, seed=0)
    found = sohpls.OLS(normals(2), 1).fit(z, z[:, 0]).failure_probability(above=3, seed=0)
    asked, values = event_from(None, None, None, "y > 3"), {"y": factor * z[:, 0]}
    confirmation = Confirmation(
        found.regions[0], joint_distribution(normals(2)), asked, values, True
    )
    runs = 0
    while len(run := confirmation.ask()):
        confirmation.tell({"y": factor * run[:, 0]})
        runs += 1
    confirmed = confirmation.applied(found)
    assert runs == 1 + (factor != 1)
    assert ("unconfirmed_design_point" in codes_of(confirmed)) == (index is None)
    assert confirmed.first_order_index == pytest.approx(index or 3, rel=0.003)


@pytest.mark.parametrize(("target", "verdict"), [(2.0, True), (4.0, False)])
def test_a_search_stops_once_its_target_is_settled(target, verdict):
    plan = {"above": 3, "max_runs": 300, "initial_runs": 40, "batch_size": 15, "tolerance": 0.002}
    found = sohpls.refine_failure(curved, normals(3), target_index=target, seed=0, **plan)
    assert found.converged and found.meets_target is verdict and found.runs < 150
    assert f"The target index of {target:g} is {'met' if verdict else 'not met'}" in str(found)


def test_a_target_inside_the_interval_stays_open():
    search = {"above": 3, "max_runs": 40, "seed": 0}
    found = sohpls.refine_failure(lambda z: z[:, 0], normals(2), target_index=3, **search)
    assert found.interval[0] < norm.sf(3) < found.interval[1] and found.meets_target is None
    with pytest.raises(sohpls.SohplsError, match="target_index must be a finite number"):
        sohpls.refine_failure(curved, normals(3), target_index=np.nan, **search)


def test_a_study_states_a_target(tmp_path, capsys):
    (tmp_path / "model.py").write_text("def first(X):\n    return X[:, 0]\n")
    (tmp_path / "study.toml").write_text(
        '[inputs]\nz = { dist = "normal", mean = 0, std = 1, count = 2 }\n'
        '[model]\nfunction = "model.py:first"\n[design]\nruns = 20\n[execution]\nworkers = 1\n'
        "[failure]\nabove = 3\nmax_runs = 60\ntarget_index = 3.8\n"
    )
    report = tmp_path / "report.html"
    assert main(["run", str(tmp_path / "study.toml"), "--json", "--report", str(report)]) == 0
    failure = json.loads(capsys.readouterr().out)["failure"]
    assert (failure["target_index"], failure["meets_target"]) == (3.8, False)
    assert "The target index of 3.8 is not met" in report.read_text("utf-8")


def test_an_estimate_that_swings_or_is_refuted_cannot_end_in_a_narrow_interval():
    z = normals(2).sample(64, seed=0)
    found = sohpls.OLS(normals(2), 1).fit(z, z[:, 0]).failure_probability(above=3, seed=0)
    p = found.probability
    holding, missing = Step(50, p, (p / 2, 3 * p)), Step(50, 4 * p, (3 * p, 5 * p))
    assert _allowing_for_a_swing(found, holding).interval == found.interval
    assert _allowing_for_a_swing(found, holding, True).interval == pytest.approx((p / 2, 3 * p))
    assert _allowing_for_a_swing(found, missing).interval == pytest.approx((p / 4, 4 * p))
    vague = Step(50, p / 10, (p / 100, 100 * p))
    assert _allowing_for_a_swing(found, vague).interval == pytest.approx((p / 10, 10 * p))
