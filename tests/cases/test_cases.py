import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sohpls
from sohpls.cases._beam import SimpleBeam
from sohpls.cases._trusses import Truss
from support import CASES, reference

AREA = math.pi * 0.02**2 / 4


@pytest.mark.parametrize("name", CASES)
def test_cases_match_the_independent_reference(name):
    case, j = getattr(sohpls.cases, name)(), np.arange(1, 41)
    u = case.model(case.inputs.from_standard([0 * j, np.sin(j), 2 * np.cos(3 * j)]))
    assert_allclose(u, list(reference(name)["u_at"].values()), rtol=1e-6)
    assert case.threshold == reference(name)["threshold"]


def test_a_uniform_beam_follows_the_textbook_curve():
    x = np.linspace(0, 4, 11)
    deflections = SimpleBeam(4, 2e-6, 500, 10).deflections(np.full((1, 10), 7e10))
    assert_allclose(
        deflections[:, 0], 500 * x * (4**3 - 2 * 4 * x**2 + x**3) / (24 * 7e10 * 2e-6), atol=1e-13
    )


def test_a_beam_of_two_materials_follows_virtual_work():
    midspan = SimpleBeam(4, 2e-6, 500, 10).deflections(np.repeat([[7e10, 2e11]], 5, axis=1))[5, 0]
    assert midspan == pytest.approx(5 * 500 * 4**4 / (768 * 2e-6) * (1 / 7e10 + 1 / 2e11))


def test_a_wall_bracket_follows_virtual_work():
    truss = Truss(
        [(0, 0), (0, 1), (1, 0)],
        [(1, 3), (2, 3)],
        diameter=0.02,
        pinned=(1, 2),
        loaded=(3,),
        watched=(3,),
        direction=(0, -1),
    )
    expected = 1e3 / AREA * (1 / 2e11 + 2 * math.sqrt(2) / 7e10)
    assert truss(np.array([[2e11, 7e10, 1e3]]))[0] == pytest.approx(expected)


def test_a_tripod_follows_its_closed_form():
    feet = [
        (3 * math.cos(angle), 3 * math.sin(angle), 0) for angle in np.arange(3) * 2 * math.pi / 3
    ]
    truss = Truss(
        [*feet, (0, 0, 4)],
        [(1, 4), (2, 4), (3, 4)],
        diameter=0.02,
        pinned=(1, 2, 3),
        loaded=(4,),
        watched=(4,),
        direction=(0, 0, -1),
    )
    assert truss(np.array([[2e11, 2e11, 2e11, 1e3]]))[0] == pytest.approx(
        1e3 * 5**3 / (3 * 2e11 * AREA * 4**2)
    )


def test_a_run_does_not_depend_on_its_batch():
    case = sohpls.cases.spatial_truss()
    X = case.inputs.sample(2100, seed=0)
    assert_allclose(case.model(X)[-3:], case.model(X[-3:]), rtol=1e-13)
