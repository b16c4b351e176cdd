"""The jackknife behind every interval, against the closed form for a mean."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sohpls._checks.coverage import find_coverage
from sohpls._data.intake import as_runs
from sohpls._data.runs import distribution_of
from sohpls._surrogates.model import Model
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds
from support import normals


@dataclass(eq=False)
class Constant(Model):
    value: float
    active = np.zeros(0, dtype=np.intp)

    def predict(self, rows):
        return np.full((1, len(rows)), self.value)


@given(st.integers(0, 1000), st.integers(2, 12))
def test_the_interval_of_a_mean_is_student_s_on_the_means_of_the_folds(seed, count):
    y, inputs = np.random.default_rng(seed).exponential(size=5 * count), normals(1)
    runs = as_runs(inputs, inputs.sample(len(y), seed=seed), y, False, None)
    distribution = distribution_of(runs, inputs)
    folds = assign_folds(runs, distribution, count, seed)
    fold_models = FoldModels(runs, folds, lambda kept: Constant(y[kept].mean()))
    coverage = find_coverage(runs, distribution)
    refits = CrossValidation(Constant(y.mean()), distribution, coverage, fold_models).refits()
    half = refits.half_width(np.array([model.value for model in refits.models]), y.mean(), 0.9)
    means = np.bincount(folds, y) / 5
    assert half == pytest.approx(stats.t.ppf(0.95, count - 1) * stats.sem(means))
    assert refits.residuals[0] == pytest.approx(y - (y.sum() - 5 * means[folds]) / (len(y) - 5))
