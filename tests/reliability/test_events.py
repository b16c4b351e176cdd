"""Events over several outputs: as objects and as text, in fits, searches, studies and commands."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, poisson

import sohpls
from sohpls import SohplsError, above, below
from sohpls._cli.main import main
from sohpls._reliability.event_text import event_from
from support import POOR_FIT, STANDARD, UNSURE_TAIL, allow, expect, holds, normals


def parsed(text):
    return event_from(None, None, None, text)


def responses(X):
    return {"u": X[:, 0], "v": 100 * X[:, 1], "w [mm]": 1e-3 * X[:, 2]}


@pytest.fixture(scope="module")
def pce():
    X = normals(3).sample(1024, seed=0)
    return sohpls.fit(X, responses(X), normals(3), method="ols", degree=1)


P = norm.sf([3, 2.5, 2])
U, V, W = above("u", 3), below("v", -250), above(2, 0.002)


@pytest.mark.parametrize(
    ("event", "truth"),
    [
        (U | V, 1 - (1 - P[0]) * (1 - P[1])),
        (V & W, P[1] * P[2]),
        (U | (V & W), 1 - (1 - P[0]) * (1 - P[1] * P[2])),
        ((U | V) & W, (1 - (1 - P[0]) * (1 - P[1])) * P[2]),
        (U | below("u", -2), P[0] + P[2]),
        (below("u", 3) & above("v", -250), (1 - P[0]) * (1 - P[1])),
        ("U > 3 or w > 0.002", 1 - (1 - P[0]) * (1 - P[2])),
    ],
    ids=str,
)
def test_any_all_and_nested(pce, event, truth):
    results = [pce.failure_probability(event=event, seed=seed) for seed in range(20)]
    rarer = [min(found.probability, 1 - found.probability) for found in results]
    assert_allclose(rarer, min(truth, 1 - truth), rtol=0.04)
    assert sum(holds(found.interval, truth) for found in results) >= 16
    assert np.isnan(results[0].threshold)


def test_each_part_and_region_is_given(pce):
    found = pickle.loads(pickle.dumps(pce.failure_probability(event=U | V, seed=0)))
    assert [(part.output, part.threshold) for part in found.parts] == [("u", 3), ("v", -250)]
    assert_allclose([part.probability for part in found.parts], P[:2], rtol=0.04)
    assert_allclose(
        [region.design_point for region in found.regions], [[0, -2.5, 0], [3, 0, 0]], atol=1e-4
    )
    assert_allclose([region.share for region in found.regions], P[1::-1] / P[:2].sum(), atol=0.015)
    assert found.event == "u above 3 or v below -250" and "v below -250  " in repr(found)
    single = pce.failure_probability(event=U, seed=0)
    assert single.probability == pce.failure_probability(above=3, output="u", seed=0).probability
    assert single.parts == [] and single.threshold == 3


def test_the_check_against_the_model_takes_an_event(pce):
    def shifted(X):
        return dict(reversed(responses(X + 0.1).items()))

    found = pce.check_failure(shifted, event=V & W, runs=3000, seed=0)
    assert holds(found.interval, norm.sf(2.6) * norm.sf(1.9)) and len(found.parts) == 2


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("u>3", U),
        ("3 < u", U),
        ("u > 3 | v < -250 & w > 1e-3", U | (V & above("w", 1e-3))),
        ("((u above 3) OR (v below -2.5e2)) && w>1", (U | V) & above("w", 1)),
        ("EDV,lv > 1 and u [mm] < 2", above("EDV,lv", 1) & below("u [mm]", 2)),
        ("u(2) > 1 or (p (kPa) > 2)", None),
        ("'this or that' > 1", above("this or that", 1)),
    ],
)
def test_text_is_parsed(text, event):
    assert parsed(text) == (above("u(2)", 1) | above("p (kPa)", 2) if event is None else event)


@given(
    st.recursive(
        st.builds(
            lambda side, name, value: side(name, value / 4),
            st.sampled_from([above, below]),
            st.sampled_from("uvw"),
            st.integers(-9, 9),
        ),
        lambda inner: st.builds(
            lambda a, b, both: a & b if both else a | b, inner, inner, st.booleans()
        ),
    )
)
def test_an_event_s_own_text_gives_it_back(event):
    assert parsed(str(event)) == event


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("", "needs a name or a number at its end"),
        ("u > ", "needs a name or a number"),
        ("u > v", "needs a number before 'v'"),
        ("u = 3", "needs > or <"),
        ("1 < u < 3", "needs 'and' or 'or' before '< 3'"),
        ("(u > 3", r"needs '\)'"),
        ("'u > 3", "quote"),
        ("(" * 500 + "u > 3", "at most 50"),
        ("__import__('os').system('touch pwned') > 3", "needs|must be one of"),
        ("x > 3", "must be one of 'u', 'v'"),
        (above(3, 1), "from 0 to 2"),
        (3.0, "event must be like"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_event_is_refused(pce, event, message):
    with pytest.raises(SohplsError, match=message):
        pce.failure_probability(event=event)


def test_python_s_own_or_is_refused(pce):
    with pytest.raises(SohplsError, match=r"with \| and &"):
        pce.failure_probability(event=U or V)
    with pytest.raises(SohplsError, match="exactly one"):
        pce.failure_probability(event=U, above=3)


def test_a_search_for_two_rare_events_at_once(tmp_path):
    calls = []

    def model(X):
        calls.append(1)
        # A dict's order may differ from run to run.
        return dict(sorted(responses(X).items(), reverse=bool(X[0, 0] > 0)))

    def search():
        event, store = U & above("v", 300), tmp_path / "runs.db"
        return sohpls.refine_failure(
            model, normals(3), event=event, max_runs=60, store=store, workers=0
        )

    found, made = search(), len(calls)
    assert found.probability == pytest.approx(P[0] ** 2, rel=0.03) and found.converged
    assert_allclose([found.design_point, found.importance], [[3, 3, 0], [0.5, 0.5, 0]], atol=1e-4)
    # In n = 3 inputs, 3 n + 4 of the aimed runs probe for failure elsewhere.
    aimed = found.X[found.targeted, :2]
    assert np.sum(aimed.min(axis=1) > 2) >= max(8, 0.8 * (len(aimed) - 13))
    assert found.y.shape == (found.runs, 3) and sorted(found.surrogate.outputs_) == [
        "u",
        "v",
        "w [mm]",
    ]
    assert search().probability == found.probability and len(calls) == made


@allow(*UNSURE_TAIL)
def test_ask_and_tell_with_an_event():
    search = sohpls.FailureSearch(normals(3), event=U | V, max_runs=50, seed=0)
    with pytest.raises(SohplsError, match="must be one of 'y1', 'y2', 'y3'"):
        search.tell(X := search.ask(), X)
    while not search.done:
        frame = pd.DataFrame(responses(X := search.ask()))
        search.tell(X, frame.sample(frac=1, axis=1, random_state=len(X)))
    by_place = sohpls.refine_failure(
        lambda X: X, normals(3), event=above(0, 3) | below(1, -2.5), max_runs=50, seed=0
    )
    named = sohpls.refine_failure(
        lambda X: X, normals(3), event="a > 3 or b < -2.5", outputs=[*"abc"], max_runs=50, seed=0
    )
    assert_array_equal(by_place.X, named.X)
    assert_allclose([search.result().probability, named.probability], P[0] + P[1], rtol=0.03)


def test_a_study_and_a_table_take_an_event_as_text(capsys, monkeypatch):
    Path("model.py").write_text("def f(X):\n    return X * [1, 100]")
    laws = "".join(f'{name} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for name in "ab")
    Path("study.toml").write_text(
        f'[inputs]\n{laws}[model]\nfunction = "model.py:f"\noutputs = ["u", "v"]\n'
        '[design]\nruns = 20\n[failure]\nevent = "u > 3 or v < -250"\nmax_runs = 50\n'
        "[execution]\nworkers = 0"
    )
    with monkeypatch.context() as patch:
        patch.setattr(sohpls.RelevancePCE, "fit", None)  # the search's own fit serves
        assert main(["run", "study.toml", "--json", "--report", "report.html"]) == 0
    from_study = json.loads(capsys.readouterr().out)["failure"]
    assert all(word in Path("report.html").read_text() for word in ("design point", "v below -250"))
    flags = ["--inputs", "study.toml", "--event", "u > 3 or v < -250", "--json"]
    assert main(["analyze", "study-results.csv", *flags]) == 0
    for found in from_study, json.loads(capsys.readouterr().out)["failure"]:
        assert found["probability"] == pytest.approx(P[0] + P[1], rel=0.04)
        assert found["design_point"] == pytest.approx({"a": 0, "b": -2.5}, abs=1e-4)
        assert [part["event"] for part in found["parts"]] == ["u above 3", "v below -250"]


@pytest.fixture(scope="module")
def stepped():
    inputs = sohpls.Inputs([STANDARD, poisson(1)])
    u, n = (X := inputs.sample(60, seed=0)).T
    with expect("constant_output"):
        y = {"u": u, "n": n, "slip": 0 * u, "flag": 1.0 * (u < -1)}
        return sohpls.RelevancePCE(inputs).fit(X, y)


@allow(*UNSURE_TAIL, "flat_near_threshold")
@pytest.mark.parametrize(
    ("event", "truth"),
    [
        ("n >= 3", poisson(1).sf(2)),
        ("n > 3", poisson(1).sf(3)),
        ("n <= 0", poisson(1).pmf(0)),
        ("u > 3 or n >= 4", 1 - norm.cdf(3) * poisson(1).cdf(3)),
        ("u > 3 and n >= 2", norm.sf(3) * poisson(1).sf(1)),
        ("u > 3 and slip >= 0", norm.sf(3)),
        ("u > 3 or slip > 1e-9", norm.sf(3)),
    ],
)
def test_a_value_on_the_threshold_counts_as_the_event_says(stepped, event, truth):
    found = stepped.failure_probability(event=event, seed=0)
    assert found.probability == pytest.approx(truth, rel=0.04) and holds(found.interval, truth)


@allow(*POOR_FIT, "flat_near_threshold")
@pytest.mark.parametrize(
    ("part", "words"), [("slip > 100", "'slip' never varies"), ("flag > 0.5", "'flag' equals 0")]
)
def test_a_flat_part_leaves_the_system_in_doubt(stepped, part, words):
    found = stepped.failure_probability(event=f"u > 3 or {part}", seed=0)
    (flat,) = (own for own in found.diagnostics if own.code == "flat_near_threshold")
    assert words in flat.message
    assert found.interval[1] >= found.parts[1].interval[1]


def test_a_search_takes_an_output_by_name():
    found = sohpls.refine_failure(responses, normals(3), output="v", above=300, max_runs=60, seed=0)
    assert found.probability == pytest.approx(norm.sf(3), rel=0.03)
    with pytest.raises(SohplsError, match="no column 'z'"):
        sohpls.refine_failure(responses, normals(3), output="z", above=3, max_runs=20)


def test_a_rare_category_that_the_search_tried_is_not_called_constant():
    inputs = sohpls.Inputs({"a": STANDARD, "m": sohpls.Categorical({"steel": 0.998, "alu": 0.002})})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sohpls.refine_failure(lambda X: X @ [1, 3], inputs, above=3.5, max_runs=40, seed=0)
    assert np.ptp(found.X[~found.targeted, 1]) == 0 < np.ptp(found.X[:, 1])
    assert not any("never vary" in str(warning.message) for warning in caught)


def steps_from_rest():
    X, t = normals(2).sample(60, seed=0), np.linspace(0, 1, 5)
    y = {f"x{k}": X[:, 0] * own + X[:, 1] * own**2 for k, own in enumerate(t)}
    return sohpls.fit(X, y | {"v": X[:, 1]}, normals(2))


@allow("constant_output", "extrapolated_probability", "identical_runs")
def test_a_step_at_rest_does_not_widen_a_first_passage():
    found = steps_from_rest().failure_probability(event="any of (x* > 5)", seed=0)
    assert found.interval == pytest.approx([norm.sf(5 / 2**0.5)] * 2, rel=0.1)
    safe = steps_from_rest().failure_probability(event="all of (x* < 5)", seed=0)
    assert safe.interval == pytest.approx([1 - found.probability] * 2, abs=2e-5)


@allow("constant_output")
@pytest.mark.parametrize(
    "event", ["x* > 1 and v > 0", sohpls.above("v", 0) & sohpls.above("x*", 1)]
)
def test_a_pattern_beside_and_must_say_whether_any_or_all_is_meant(event):
    with pytest.raises(sohpls.SohplsError, match=r"'x\*' stands beside 'and'"):
        steps_from_rest().failure_probability(event=event)


def test_events_that_are_nested_too_deeply_are_refused():
    event = sohpls.above(0, 1)
    with pytest.raises(sohpls.SohplsError, match="brackets inside each other"):
        for k in range(500):
            event = (event | sohpls.above(0, k)) & sohpls.above(1, -k)
