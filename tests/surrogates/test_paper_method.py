import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV, cross_val_score

import sohpls
from plain_hierarchy import plain_sohpls
from sohpls._surrogates.polynomial import least_squares
from sohpls._surrogates.sohpls import block_fit
from support import hermite_columns, normals, plane_runs, python, reference


def smooth(z):
    return np.exp(0.4 * z[:, 0] + 0.3 * z[:, 1] - 0.2 * z[:, 2]) + 0.3 * z[:, 1] * z[:, 2] * z[:, 3]


@pytest.mark.parametrize(
    ("count", "runs", "degree"), [(4, 120, 3), (7, 36, 3), (5, 90, 4), (12, 50, 2)]
)
def test_the_hierarchy_matches_a_plain_numpy_version(count, runs, degree):
    z, new_z = normals(count).sample(runs, seed=runs), normals(count).sample(20, seed=1)
    expected, counts, interaction = plain_sohpls(z, smooth(z), degree, new_z)
    pce = sohpls.SOHPLS(normals(count), degree).fit(z, smooth(z))
    assert (pce.hierarchy_.level_1, pce.hierarchy_.interaction_degree) == (counts, interaction)
    assert_allclose(pce.predict(new_z), expected, atol=1e-6)
    assert_allclose(
        pce.mean_ + hermite_columns(new_z, pce.multi_indices_) @ pce.coefficients_,
        expected,
        atol=1e-6,
    )


def test_blocks_kept_in_dual_form_give_the_results_of_listed_ones(monkeypatch):
    inputs, groups = normals(13), {"a": ["x1", "x3"], "b": ["x2", "x4", "x9"]}
    z = inputs.sample(70, seed=2)
    y = np.column_stack([smooth(z), z[:, 0] * z[:, 1] ** 2 + z[:, 2] * z[:, 3] * z[:, 4]])

    def results():
        pce = sohpls.SOHPLS(inputs).fit(z, y)
        own, grouped = pce.sobol(pairs=True), pce.sobol(groups=groups, pairs=True)
        arrays = [pce.mean_, pce.variance_, pce.predict(z[:9] / 2), pce.shapley().effects]
        arrays += [
            getattr(s, kind) for s in (own, grouped) for kind in ("first", "total", "second")
        ]
        return pce, np.concatenate([np.ravel(array) for array in arrays])

    _, listed = results()
    monkeypatch.setattr(block_fit, "_MOST_TERMS", 0)
    pce, dual = results()
    assert_allclose(dual, listed, atol=1e-9)
    with pytest.raises(ValueError, match="too many terms"):
        _ = pce.coefficients_


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("runs", [30, 200])
def test_ols_is_the_moore_penrose_solution(runs, direct, monkeypatch):
    monkeypatch.setattr(least_squares, "_SVD_ENTRIES", 10**6 * direct)
    z = normals(5).sample(runs, seed=0)
    z = np.vstack([z, z[:2]])
    pce = sohpls.OLS(normals(5), 3).fit(z, smooth(z))
    E, y = hermite_columns(z, pce.multi_indices_), smooth(z)
    expected = np.linalg.pinv(E - E.mean(axis=0), rcond=1e-10) @ (y - y.mean())
    assert E.shape[1] == 55
    assert_allclose(pce.coefficients_, expected, atol=1e-7)
    assert pce.mean_ == pytest.approx(y.mean() - E.mean(axis=0) @ expected)


@pytest.mark.parametrize(
    ("name", "runs"), [("beam", 80), ("plane_truss", 160), ("spatial_truss", 320)]
)
def test_total_indices_of_the_cases(name, runs):
    case, errors = getattr(sohpls.cases, name)(), []
    for seed in range(5):
        X = case.inputs.sample(runs, seed=seed)
        total = sohpls.SOHPLS(case.inputs).fit(X, case.model(X)).sobol().total
        errors.append(np.abs(total - reference(name)["total"]).max())
    assert np.median(errors) < 0.03


def test_screening_refits_the_beam_s_two_inputs_by_least_squares():
    case = sohpls.cases.beam()
    X = case.inputs.sample(80, seed=0)
    small = sohpls.SOHPLS(case.inputs).fit(X, case.model(X)).screen(0.018)
    expected = sohpls.OLS(normals(2)).fit(X[:, [0, 2]], case.model(X))
    assert small.kept_ == ["xi1", "xi3"]
    assert_allclose(small.predict(X), expected.predict(X[:, [0, 2]]))
    assert small.cross_validate().error < 0.02
    with pytest.raises(ValueError, match="No input"):
        small.screen(0.99)


def test_screening_falls_back_on_the_hierarchy_when_terms_outnumber_runs():
    case = sohpls.cases.plane_truss()
    X = case.inputs.sample(160, seed=0)
    small = sohpls.SOHPLS(case.inputs).fit(X, case.model(X)).screen(0.005)
    places = [case.inputs.names.index(name) for name in small.kept_]
    kept = sohpls.Inputs({name: case.inputs[name] for name in small.kept_})
    assert_allclose(
        small.predict(X), sohpls.SOHPLS(kept).fit(X[:, places], case.model(X)).predict(X[:, places])
    )


def test_the_hermite_basis_converges_more_slowly_for_bounded_inputs():
    inputs, X, y = plane_runs(100)
    legendre, hermite = (
        sohpls.OLS(inputs, basis=basis).fit(X, y).score(X, y) for basis in ("auto", "hermite")
    )
    assert legendre == pytest.approx(1, abs=1e-12) and 0.98 < hermite < 0.9999


@pytest.mark.parametrize("kind", [sohpls.SOHPLS, sohpls.OLS, sohpls.RelevancePCE])
def test_scikit_learn_s_conventions_hold(kind):
    inputs, X, _ = plane_runs(60)
    y, pce = X[:, 0] ** 2 + X[:, 1], kind(inputs, degree=2)
    assert is_regressor(pce) and clone(pce).degree == 2
    assert cross_val_score(pce, X, y, cv=3).min() > 0.95
    assert GridSearchCV(pce, {"degree": [1, 2]}, cv=3).fit(X, y).best_params_ == {"degree": 2}
    with pytest.raises(ValueError, match="not fitted"):
        pce.predict(X)
    assert_array_equal(pickle.loads(pickle.dumps(pce.fit(X, y))).predict(X), pce.predict(X))


def test_a_fit_imports_nothing_optional():
    script = """if True:
        import sys, sohpls
        sohpls.fit([[k, k * k % 7] for k in range(12)], range(12)).sobol()
        print({"sklearn", "pandas", "matplotlib", "openpyxl", "distributed"} & set(sys.modules))
    """
    assert python("-c", script).stdout == "set()\n"
