"""Sobol' indices of an event's indicator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from support import STANDARD, holds, normals

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(150)


def closed_index(share, level):
    """Of u > level, for a standard normal u of which the known inputs explain that share."""
    given = norm.sf((level - share**0.5 * NODES) / (1 - share) ** 0.5)
    p = norm.sf(level)
    return (np.average(given**2, weights=WEIGHTS) - p**2) / (p * (1 - p))


@pytest.mark.parametrize("level", [-2, 0.5, 3.5])
def test_a_plane_s_indices_are_those_of_a_bivariate_normal(level):
    z, shares = normals(4).sample(30, seed=0), np.array([0.6, 0.3, 0.1, 0])
    pce = sohpls.fit(z, z @ shares**0.5, normals(4))
    found = pce.sobol(0.95, event=sohpls.above(0, level))
    total = [1 - closed_index(1 - share, level) for share in shares[:3]]
    assert_allclose(found.first, [closed_index(share, level) for share in shares], atol=0.02)
    assert_allclose(found.total, [*total, 0], atol=0.02)
    assert holds(found.total_interval[:3] + np.array([-0.005, 0.005]), total)


def test_groups_of_inputs():
    z = normals(3).sample(30, seed=0)
    pce = sohpls.fit(z, z.sum(axis=1) / 3**0.5, normals(3))
    found = pce.sobol(event="y > 2", groups={"pair": ["x1", "x2"], "last": ["x3"]})
    assert_allclose(found.first, [closed_index(2 / 3, 2), closed_index(1 / 3, 2)], atol=0.02)


def test_an_input_that_is_only_correlated_with_the_cause_has_no_total_index():
    inputs = sohpls.Inputs([STANDARD] * 2, correlation=[[1, 0.6], [0.6, 1]])
    z = inputs.sample(30, seed=0)
    found = sohpls.fit(z, z[:, 0], inputs).sobol(event="y > 2")
    assert_allclose(found.first, [1, closed_index(0.36, 2)], atol=0.02)
    assert_allclose(found.total, [1 - closed_index(0.36, 2), 0], atol=0.02)
