"""Stored files. Those in fixtures/ were written by a release, and must open in every later one."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sohpls
from sohpls._cli.main import main
from sohpls._distributions.family import stated_cov
from sohpls._surrogates.kriging import fit as kriging
from sohpls._surrogates.sohpls import block_fit
from support import (
    FIXTURES,
    POOR_FIT,
    UNSURE_TAIL,
    allow,
    codes_of,
    expect,
    plane_runs,
    posix_only,
    python,
)

LAWS = [
    sohpls.Gumbel(mean=1, std=0.2),
    sohpls.Lognormal(mean=1, std=0.1),
    stats.beta(2, b=5),
    stats.poisson(3),
    stats.loguniform(1, 1e4),
]


def model(X):
    return X[:, 0] / X[:, 1] + np.sin(X[:, 2] * X[:, 3]) + np.log(X[:, 4]) / 9


def figures(pce, X):
    s = pce.sobol(0.95)
    parts = [pce.mean_, pce.variance_, s.first, s.total_interval, *pce.predict(X, return_std=True)]
    return np.concatenate([np.ravel(part) for part in parts])


@allow(*POOR_FIT)
def test_saved_models_give_identical_results_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.setattr(block_fit, "_MOST_TERMS", 0)
    inputs = sohpls.Inputs(LAWS)
    X = inputs.sample(24, seed=0)
    models = [
        sohpls.RelevancePCE(inputs).fit(X, model(X)),
        sohpls.RelevancePCE(degree=2).fit(X, X[:, :2] @ np.random.default_rng(0).random((2, 40))),
        sohpls.SOHPLS(inputs, 4, basis="hermite").fit(X, {"u": model(X), "v": X[:, 2] * X[:, 3]}),
        sohpls.OLS(inputs, 1).fit(X, model(X)).screen(0.01),
    ]
    assert models[1]._fitted.model.mixing is not None and models[2]._fitted.model.wide
    np.save(tmp_path / "X.npy", X[:5])
    expected = [figures(pce, X[:5]) for pce in models]
    for number, pce in enumerate(models):
        pce.save(tmp_path / f"{number}.sohpls")
    script = """if True:
        import sys, numpy as np, sohpls
        sys.path[:0] = sys.argv[1:]
        from test_formats import figures
        np.savez("out", *(figures(sohpls.load(f"{k}.sohpls"), np.load("X.npy")) for k in range(4)))
    """
    assert (
        python("-c", script, Path(__file__).parent, FIXTURES.parent, cwd=tmp_path).returncode == 0
    )
    with np.load(tmp_path / "out.npz") as found:
        assert_array_equal(np.concatenate(list(found.values())), np.concatenate(expected))
    assert sohpls.load(tmp_path / "2.sohpls").hierarchy_ == models[2].hierarchy_
    assert sohpls.load(tmp_path / "3.sohpls").kept_ == models[3].kept_
    assert_array_equal(
        sohpls.load(tmp_path / "3.sohpls").cross_validate(3).error,
        models[3].cross_validate(3).error,
    )


def test_a_law_that_exists_only_as_code_is_saved_as_a_table(tmp_path):
    inputs = sohpls.Inputs([stats.Normal(mu=1, sigma=2) ** 3, stats.norm()])
    X = inputs.sample(30, seed=0)
    pce = sohpls.OLS(inputs).fit(X, np.cbrt(X[:, 0]) + X[:, 1])
    with expect("marginal_tabulated", match="'x1'.*table of quantiles"):
        pce.save(tmp_path / "model")
    assert_allclose(sohpls.load(tmp_path / "model").predict(X), pce.predict(X), atol=1e-4)


@pytest.fixture
def saved(tmp_path):
    inputs, X, y = plane_runs()
    sohpls.OLS(inputs).fit(X, y).save(tmp_path / "model")
    return tmp_path / "model"


def test_damage_is_noticed_or_harmless(saved):
    data, noticed = saved.read_bytes(), 0
    for place in range(0, len(data), 37):
        saved.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert sohpls.load(saved).predict([[0.5, 1]]) == pytest.approx(2.5, abs=1e-12)
        except sohpls.SohplsError as error:
            noticed += "damaged" in str(error)
    assert noticed > len(data) / 37 / 2
    saved.write_bytes(data[: len(data) // 2])
    with pytest.raises(sohpls.SohplsError, match="damaged"):
        sohpls.load(saved)


def test_newer_files_ask_for_an_upgrade(saved, tmp_path):
    header = np.frombuffer(b'{"format": "sohpls model", "version": 99}', dtype=np.uint8)
    np.savez(tmp_path / "newer.npz", header=header)
    with pytest.raises(sohpls.SohplsError, match=r"version 99.*Upgrade"):
        sohpls.load(tmp_path / "newer.npz")
    store = shutil.copy(FIXTURES / "study-1.db", tmp_path)
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(sohpls.SohplsError, match=r"version 99.*Upgrade"):
        sohpls.read_store(store)


def test_an_interrupted_save_keeps_the_old_file(saved, monkeypatch):
    def full_disk(_descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(sohpls.SohplsError, match="No space left"):
        sohpls.load(saved).screen(0.5).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
    assert zipfile.is_zipfile(saved)


@allow(*POOR_FIT)
@pytest.mark.parametrize("name", ["relevance", "field", "sohpls", "screened"])
def test_models_of_version_1_open(name):
    expected = json.loads((FIXTURES / "models-1.json").read_text())
    pce = sohpls.load(FIXTURES / f"{name}-1.sohpls")
    found = [pce.mean_, pce.sobol().total, pce.predict(expected["X"]), pce.cross_validate().error]
    assert_allclose(np.concatenate([np.ravel(part) for part in found]), expected[name], atol=1e-9)


def released_models():
    for version in 4, 7:
        for name, figures in json.loads((FIXTURES / f"models-{version}.json").read_text()).items():
            yield pytest.param(f"{name}-{version}.sohpls", figures, id=f"{name}-{version}")


@allow(*POOR_FIT, "missing_cells", "dropped_runs", "clustered_crashes")
@pytest.mark.parametrize(("name", "figures"), list(released_models()))
def test_a_model_gives_the_figures_of_the_release_that_wrote_it(name, figures, tmp_path):
    sohpls.load(FIXTURES / name).save(tmp_path / "again")
    for pce in sohpls.load(FIXTURES / name), sohpls.load(tmp_path / "again"):
        assert_allclose(pce.predict(figures["X"]), figures["predictions"], atol=1e-9)
        if "error" in figures:
            assert_allclose(pce.cross_validate().error, figures["error"], rtol=1e-6, atol=1e-9)


def test_a_model_of_version_4_opens_with_its_gradients():
    pce = sohpls.load(FIXTURES / "network-4.sohpls")
    assert pce.directions and pce._fitted.runs.gradients.shape == (1, 6, 24)


def test_a_model_of_version_4_opens_with_its_units():
    pce = sohpls.load(FIXTURES / "units-4.sohpls")
    assert (pce.units_, pce.inputs_.units) == ({"a": "kN", "u": "mm"}, {"a": "kN"})
    assert_allclose(pce.predict([[0.5, 0.25]]), 1)


def test_a_model_of_version_4_keeps_each_of_its_warnings_once():
    found = sohpls.load(FIXTURES / "warnings-4.sohpls").summary()
    assert codes_of(found) == ["dropped_runs", "few_levels"]
    assert found.diagnostics[0].message.startswith("Left out 1 failed run")
    (kept,) = sohpls.load(FIXTURES / "mismatch-4.sohpls").sobol().diagnostics
    assert kept.code == "saved_warning" and "do not follow the stated distribution" in kept.message


@allow(*UNSURE_TAIL, *POOR_FIT)
def test_a_model_of_version_7_opens_with_its_kriging(monkeypatch, tmp_path):
    monkeypatch.setattr(kriging, "learn_covariance", lambda *_: pytest.fail("kriging was refitted"))
    sohpls.load(FIXTURES / "kriging-7.sohpls").save(tmp_path / "again")
    pce = sohpls.load(tmp_path / "again")
    found = pce.failure_probability(below=0, seed=0)
    assert found.probability == pytest.approx(2 * stats.norm.sf(3), rel=0.1)


@allow("missing_cells", "dropped_runs", "clustered_crashes")
def test_a_model_of_version_7_opens_with_its_crashes_and_its_noise():
    """u = a + 0.5 e with 0.3 declared, and v = b. No result where a > 1, and no v where b > 1."""
    pce = sohpls.load(FIXTURES / "noisy-7.sohpls")
    assert pce.sobol().diagnostics[0].code == "dropped_runs" and pce.sobol().diagnostics[0].rows
    assert pce.noise_variance_ == pytest.approx([0.25 - 0.09, 0], abs=0.06)
    assert_allclose(pce.predict([[0.5, -1]]), [[0.5, -1]], atol=0.15)
    points = [[0, 0], [0, 2], [2, 0]]
    assert_allclose(pce.predict_crash(points), [0, 0, 1], atol=0.05)
    assert_allclose(pce.predict_crash(points, output="v")[:2], [0, 1], atol=0.1)


def test_models_of_version_7_open_with_their_ridge_function_and_their_autoregression():
    ridge, series = (sohpls.load(FIXTURES / f"{name}-7.sohpls") for name in ("ridge", "series"))
    assert "learned directions" in ridge.summary().heading
    assert "autoregression" in series.summary().heading


def test_a_model_of_version_7_opens_under_its_other_distribution():
    """y = a + 2 soil, where a is normal with a mean and a deviation of 0.5, and soil is 1."""
    pce = sohpls.load(FIXTURES / "under-7.sohpls")
    assert (pce.mean_, pce.variance_) == pytest.approx((2.5, 0.25), rel=1e-3)
    assert pce.under(pce.inputs).variance_ == pytest.approx(2)


def test_a_model_of_version_8_remembers_which_inputs_were_stated_by_their_cov():
    inputs = sohpls.load(FIXTURES / "cov-8.sohpls").inputs
    assert [(own.mean, own.std, stated_cov(own)) for own in (inputs["r"], inputs["s"])] == [
        (20, 2, 0.1),
        (10, 2, None),
    ]


def test_an_input_keeps_its_cov_through_saving(tmp_path):
    inputs = sohpls.Inputs({"r": sohpls.Gumbel(mean=-7, cov=0.3), "s": stats.norm()})
    X = inputs.sample(20, seed=0)
    sohpls.OLS(inputs, 1).fit(X, X[:, 1]).save(tmp_path / "model")
    loaded = sohpls.load(tmp_path / "model").inputs["r"]
    assert loaded == inputs["r"] and stated_cov(loaded) == 0.3


@allow(*POOR_FIT)
def test_an_older_model_is_not_validated_by_kinds_of_model_that_it_lacks():
    refits = (
        sohpls.load(FIXTURES / "network-4.sohpls")._fitted.validation.with_folds(12, 0).refits()
    )
    members = [member for refit in refits.models for member in getattr(refit, "members", ())]
    assert {type(member).__name__ for member in members} == {"Network"}


@posix_only
def test_a_study_of_version_3_may_change_its_units_and_keep_its_runs(tmp_path, capsys):
    study = tmp_path / "study.toml"
    for unit in ("Hz", "1/s"):
        study.write_text((FIXTURES / "units-3.toml").read_text().replace("Hz", unit))
        assert main(["run", str(study), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["units"] == {"a": "kN", "u": "mm", "v": unit}


def test_a_study_and_its_store_of_version_1_resume(tmp_path, capsys):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    stored = sohpls.read_store(tmp_path / "study-1.db")
    assert (
        len(stored.y) == 12
        and np.isnan(stored.y).sum() == sum("too hot" in log for log in stored.logs) > 0
    )
    assert main(["run", str(tmp_path / "study-1.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"]["u"]["total"] == pytest.approx(
        {"a": 0.2, "b": 0.8}
    )
    assert_array_equal(sohpls.read_store(tmp_path / "study-1.db").X, stored.X)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 3, 4])
@pytest.mark.parametrize(
    "processor", [{}, {"SOHPLS_BASELINE": "1", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4"}]
)
def test_a_search_that_had_converged_makes_no_new_run(tmp_path, version, processor):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    store = Path(shutil.copy(FIXTURES / f"search-{version}.db", tmp_path / "search-1.db"))
    before = sohpls.read_store(store)
    assert store.read_bytes() == (FIXTURES / f"search-{version}.db").read_bytes()
    result = python("-m", "sohpls", "run", "search-1.toml", "--json", cwd=tmp_path, env=processor)
    found = json.loads(result.stdout)
    assert found["runs"] == len(before.y) == 44 and not (tmp_path / "calls").exists()
    assert found["failure"]["probability"] == pytest.approx(0.00325, rel=0.03)
    after = sohpls.read_store(store)
    assert_array_equal(
        [*after.X.T, after.y, after.seconds], [*before.X.T, before.y, before.seconds]
    )
