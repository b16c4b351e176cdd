"""The fit that a search takes for a hard problem: on the best scale, without remote runs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import sohpls
from sohpls._checks.remote import remote_runs
from sohpls._estimators.base import fit_of
from sohpls._fitting.scales import on_best_scales
from sohpls._reliability.event_text import event_from
from sohpls._reliability.fitted_event import fitted_event, has_remote_surprise
from sohpls._surrogates.methods import Relevance
from support import POOR_FIT, UNSURE_TAIL, allow, normals

pytestmark = allow(*UNSURE_TAIL, *POOR_FIT)


def product(z):
    return np.exp(0.6 * z.sum(axis=1) / z.shape[1] ** 0.5)


def test_only_a_product_of_positive_factors_is_fitted_in_its_logarithm():
    z = normals(20).sample(60, seed=0)
    y = {"product": product(z), "sum": 30 + z.sum(axis=1), "signed": product(z) - 1}
    fit = fit_of(sohpls.OLS(normals(20), 1).fit(z, y))
    method = on_best_scales(Relevance(None), fit.runs, fit.distribution)
    assert list(method.logarithms) == ["product"]


def test_only_targeted_runs_far_outside_the_distribution_are_remote():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((90, 100)) * np.repeat([1, 1, 2], 30)[:, None]
    z[30:60, 0] += 5
    targeted = np.arange(90) >= 30
    fit = fit_of(sohpls.RelevancePCE(normals(100), 1).fit(z, z[:, 0], targeted=targeted))
    assert np.flatnonzero(remote_runs(fit.runs, fit.distribution)).tolist() == list(range(60, 90))


@pytest.mark.parametrize(("predicted", "counts"), [(9.9, False), (0.0, True)])
def test_a_remote_failure_counts_only_if_it_was_clearly_predicted_safe(predicted, counts):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((160, 40)) * np.repeat([1, 2.5], [120, 40])[:, None]
    z[-1, 0] = predicted
    y = z[:, 0] + 0.1 * rng.standard_normal(160)
    y[-1] = 50
    runs = fit_of(sohpls.OLS(normals(40), 1).fit(z, y, targeted=np.arange(160) >= 120))
    fit = replace(runs, method=Relevance(1, skips_remote=True), fitted=None)
    assert has_remote_surprise(fitted_event(fit.validation, event_from(10, None))) == counts


@pytest.mark.slow
def test_a_search_answers_for_the_output_itself_and_saves_that_model(tmp_path):
    def model(z):
        return product(z) * np.exp(0.1 * np.abs(z[:, 0]))

    z = np.random.default_rng(0).standard_normal((400_000, 30))
    values = model(z)
    found = sohpls.refine_failure(model, normals(30), above=5.5, max_runs=120, seed=0)
    # Given the first input, the output's logarithm is normal.
    given = norm(0.6 * z[:, 0] / 30**0.5 + 0.1 * np.abs(z[:, 0]), 0.6 * (29 / 30) ** 0.5)
    assert found.probability == pytest.approx(given.sf(np.log(5.5)).mean(), rel=0.03)
    assert found.surrogate.mean_ == pytest.approx(values.mean(), rel=0.03)
    assert found.surrogate.variance_ == pytest.approx(values.var(), rel=0.1)
    found.surrogate.save(tmp_path / "model.sohpls")
    loaded = sohpls.load(tmp_path / "model.sohpls")
    assert_allclose(loaded.predict(z[:50]), found.surrogate.predict(z[:50]))
    again = loaded.failure_probability(above=5.5, seed=0)
    assert again.probability == pytest.approx(found.probability, rel=0.05)
