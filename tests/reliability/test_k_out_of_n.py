"""Events that need any, all or some of many parts."""

import itertools
import json
from functools import reduce
from operator import and_, or_

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, norm

import sohpls
from sohpls import SohplsError, above, all_of, any_of, at_least
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import combined, named
from support import UNSURE_TAIL, allow, holds, normals

pytestmark = allow(*UNSURE_TAIL)
U, V, W = (above(name, 2) for name in "uvw")


def parsed(text):
    return event_from(None, None, None, text)


@given(st.integers(1, 5), st.integers(0, 10**6))
def test_at_least_k_is_any_of_the_combinations_of_k(k, seed):
    parts = [above(place, 0) for place in range(5)]
    excesses = dict(zip(parts, np.random.default_rng(seed).standard_normal((5, 20)), strict=True))
    listed = reduce(or_, (reduce(and_, own) for own in itertools.combinations(parts, k)))
    assert_array_equal(combined(at_least(k, parts), excesses), combined(listed, excesses))


def test_any_and_all_are_the_operators():
    assert any_of(iter([U, V, W])) == at_least(1, [U, V, W]) == U | V | W
    assert all_of([U, V & W]) == U & V & W and any_of([U]) == U


@pytest.mark.parametrize(
    "event",
    [
        at_least(2, [U, V | W, sohpls.crashed("u")]),
        U & at_least(2, [U & V, W, at_least(2, [U, V, W])]),
        all_of([above("u*", 1)]) | V,
        any_of([above("u*", 1)]) & V,
    ],
    ids=str,
)
def test_its_text_gives_it_back(event):
    assert parsed(str(event)) == event


def test_a_pattern_stands_for_the_outputs_that_it_matches():
    outputs = ["u1", "u2", "v", "u*"]
    assert named(parsed("all of (U? > 2)"), outputs[:3]) == above("u1", 2) & above("u2", 2)
    assert named(parsed("any of (u* > 2 or v > 2)"), outputs) == above("u*", 2) | V
    with pytest.raises(SohplsError, match="needs at least 3 of its parts, but has 2"):
        named(parsed("at least 3 of (u* > 2)"), outputs[:3])
    with pytest.raises(SohplsError, match=r"but it is 'w\*'"):
        named(parsed("any of (w* > 2)"), outputs)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: at_least(3, [U, V]), "but has 2"),
        (lambda: at_least(0, [U, V]), "k must"),
        (lambda: any_of([]), "list of events"),
        (lambda: all_of(U), "list of events"),
        (lambda: any_of(["u > 2"]), "list of events"),
        (lambda: parsed("at least 0 of (u > 2)"), "at least 1"),
    ],
)
def test_bad_parts_are_refused(make, cause):
    with pytest.raises(SohplsError, match=cause):
        make()


@pytest.mark.slow
def test_four_of_twelve():
    event = at_least(4, [above(place, 2) for place in range(12)])
    truth, held = binom.sf(3, 12, norm.sf(2)), 0
    for seed in range(5):
        found = sohpls.refine_failure(lambda z: z, normals(12), event=event, max_runs=80, seed=seed)
        assert found.probability == pytest.approx(truth, rel=0.05)
        assert_allclose(np.sort(found.design_point), [0] * 8 + [2] * 4, atol=1e-3)
        held += holds(found.interval, truth)
    assert held >= 4


@pytest.mark.slow
def test_many_parts_are_all_kept_and_the_likeliest_shown():
    z = normals(1).sample(20, seed=0)
    pce = sohpls.fit(z, z + np.linspace(0, 1, 101), normals(1), method="ols", degree=1)
    found = pce.failure_probability(event="at least 51 of (y* > 3)", seed=0)
    assert found.probability == pytest.approx(norm.sf(2.5), rel=0.04) and len(found.parts) == 101
    assert "y101 above 3" in str(found) and "y1 above 3" not in str(found)


def test_on_the_command_line(cli):
    z = normals(4).sample(40, seed=0)
    pd.DataFrame(np.hstack([z, z]), columns=[*"abcd", "u1", "u2", "u3", "u4"]).to_csv("own.csv")
    with open("normal.txt", "w") as file:
        file.writelines(f"{name},0,1,NA,norm\n" for name in "abcd")
    out = cli("analyze own.csv --inputs normal.txt --json --event 'at least 2 of (u* > 1)'")[1]
    assert holds(json.loads(out)["failure"]["interval"], binom.sf(1, 4, norm.sf(1)))
