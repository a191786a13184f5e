import contextlib
import dataclasses
import io
import json
import os
import pickle
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import mfbvar
from mfbvar import MFBVAR, FileFormatError, SpecificationError
from mfbvar._io import format_1, storage
from mfbvar._io.archive import read_archive
from mfbvar._io.encoding import decode
from tests.io import saved_files

pytestmark = [
    pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:.*while other series are calm"),
]

DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data
DATA.iloc[20, 0] = 50.0  # screened out
DATA.iloc[-1, 1] = np.nan
PERIODS = pd.period_range(DATA.index[0], periods=80)
EXOG = pd.DataFrame({"june": 1.0 * (PERIODS.month == 6), 7: np.sin(np.arange(80))}, PERIODS)
MODELS = {
    "default": {},
    "exog": {"exog": EXOG, "sv": False, "constraint": "hard", "aggregation": [0.5, 0.3, 0.2]},
    "common": {"sv": mfbvar.CommonVolatility(), "constraint": mfbvar.Soft({"q1": "estimate"})},
    "student": {"sv": False, "errors": mfbvar.StudentT()},
    "series": {"prior": mfbvar.AdaptiveMinnesota(own_lag_mean=pd.Series({"m1": 0.5}))},
    "dummies": {"sv": False, "prior": mfbvar.DummyObservations(sds={"m2": np.float32(0.1)})},
    "arrays": {
        "sv": False,
        "prior": mfbvar.NormalInverseWishart(
            pd.DataFrame(np.zeros((7, 3))), np.full(7, 0.5), (0.01, 0.02, 0.01)
        ),
    },
}


def fit(data=DATA, freq_map=None, **options):
    model = MFBVAR(data, freq_map or {"q1": "Q"}, 2, screen=10, **options)
    return model.fit(6, burn=10, thin=2, chains=2, rng=0)


def outputs(results, data=DATA):
    return [
        results.nowcast().draws,
        results.forecast(4).draws,
        results.interpolate().draws,
        results.volatility().draws,
        results.params.to_numpy(),
        results.hyperparameters().to_numpy(),
        results.extend(3).interpolate().draws,
        results.apply(data.iloc[:-3]).nowcast().draws,
        results.apply(data.iloc[:-3], refit=True).nowcast().draws,
    ]


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.fixture(scope="module")
def results():
    return fit()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.mfbvar"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["mfbvar.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"mfbvar.json": json.dumps(document)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (i > 1)) for i, name in enumerate(MODELS)],
)
def test_loaded_results_give_identical_numbers(name, path):
    results = fit(**MODELS[name])
    results.save(path)
    loaded = mfbvar.load(path)
    assert_same(outputs(loaded), outputs(results))
    pd.testing.assert_frame_equal(loaded.params, results.params)
    assert loaded.screened["value"].tolist() == [50.0]


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.MFBVARWarning")
def test_analyses_are_identical_after_loading(path):
    def analyses(results):
        proxy = DATA["m1"].iloc[25:].rename("proxy")
        return [
            results.bn_cycle().draws,
            results.irf(3).draws,
            results.irf(3, proxy=proxy).draws,
            results.fevd(3).draws,
            results.news(DATA.fillna({"m2": 0.1})).impacts.to_numpy(),
            results.forecast(3, conditions={"m1": [0.1]}).draws,
            str(results.summary()),
        ]

    results = fit()
    results.save(path)
    assert_same(analyses(mfbvar.load(path)), analyses(results))


def test_applied_results_stay_applied(results, path):
    applied = results.apply(DATA.iloc[3:])
    applied.save(path)
    np.testing.assert_array_equal(mfbvar.load(path).nowcast().draws, applied.nowcast().draws)
    with pytest.raises(SpecificationError, match="apply"):
        mfbvar.load(path).extend(1)


@pytest.mark.slow
def test_saved_and_pickled_results_in_a_new_process(results, path):
    results.save(path)
    path.with_suffix(".pickle").write_bytes(pickle.dumps(results))
    script = (
        "import pickle, sys, mfbvar; from tests.io.test_storage import outputs;"
        "both = mfbvar.load(sys.argv[1]), pickle.load(open(sys.argv[2], 'rb'));"
        "sys.stdout.buffer.write(pickle.dumps([outputs(each) for each in both]))"
    )
    command = [sys.executable, "-c", script, path, path.with_suffix(".pickle")]
    root = saved_files.folder(1).parents[2]
    saved, pickled = pickle.loads(subprocess.check_output(command, cwd=root))
    assert_same(saved, outputs(results))
    assert_same(pickled, outputs(results))


@pytest.mark.parametrize("names", [[0, 1, 2], ["é/../", 1, ("gdp", 2)], [2.5, 1, "type"]])
def test_names_come_back_with_their_types(names, path):
    data = DATA.set_axis(pd.Index(names, dtype=object, tupleize_cols=False), axis=1)
    results = fit(data, {names[2]: "Q"}, sv=False, constraint=mfbvar.Soft({names[2]: 0.01}))
    results.save(path)
    loaded = mfbvar.load(path)
    assert repr(loaded.names) == repr(results.names)
    assert_same(outputs(loaded, data), outputs(results, data))


def test_weekly_and_fiscal_calendars(path):
    rng = np.random.default_rng(0)
    data = {
        "w": pd.Series(rng.normal(size=160), pd.period_range("2020", periods=160, freq="W-SAT")),
        "q": pd.Series(rng.normal(size=11), pd.period_range("2021Q1", periods=11, freq="Q-JAN")),
    }
    results = MFBVAR(data, lags=1, sv=False).fit(3, burn=3, rng=0)
    results.save(path)
    pd.testing.assert_frame_equal(mfbvar.load(path).nowcast().mean(), results.nowcast().mean())


def test_what_cannot_come_back_is_refused(path):
    data = DATA.rename(columns={"m1": frozenset("a")})
    with pytest.raises(SpecificationError, match=r"Cannot save frozenset.*Name series"):
        fit(data).save(path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(results, path, monkeypatch, failure):
    path.write_bytes(b"old")

    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        results.save(path)
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_a_link_and_the_mode(results, path):
    path.touch(0o600)
    link = path.with_name("latest")
    link.symlink_to(path)
    results.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert mfbvar.load(path).n_draws == 6


def test_memory_does_not_double(results, path):
    run, times = results._estimation.trace, 5000
    # Views into longer arrays, as in a checkpoint.
    draws = {name: np.repeat(a, times + 1, 1)[:, : 6 * times] for name, a in run.draws.items()}
    run = dataclasses.replace(run, draws=draws, sweeps=run.burn + 12 * times)
    size = sum(array.nbytes for array in draws.values())
    tracemalloc.start()
    try:
        storage.save_estimation(dataclasses.replace(results._estimation, trace=run), path)
        saving = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        mfbvar.load(path)
        loading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert saving < size / 10 and size < loading < 1.1 * size


def test_truncated_files_are_refused(results, path):
    results.save(path)
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 25).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(FileFormatError, match=r"results\.mfbvar is truncated"):
            mfbvar.load(path)


def test_a_flipped_bit_never_changes_what_is_loaded(results, path):
    results.save(path)
    whole, refused = path.read_bytes(), 0
    for position in np.random.default_rng(0).integers(len(whole), size=150):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        try:
            mfbvar.load(path).save(path)
        except FileFormatError:
            refused += 1
        else:  # It hit a field of the zip that carries nothing, such as a date.
            assert path.read_bytes() == whole
    assert refused > 100


def test_foreign_files_are_refused(results, path):
    arrays = io.BytesIO()
    np.savez(arrays, a=np.ones(3))
    for content in (b"date,gdp\n", pickle.dumps(results), arrays.getvalue()):
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match="not a file of mfbvar results"):
            mfbvar.load(path)
    with pytest.raises(FileNotFoundError):
        mfbvar.load(path.with_name("absent"))


def _pickle_an_array(document, members):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}], dtype=object))
    members["arrays/0.npy"] = buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d, m: d.update(version=4, written_by="9.0"), r"format 4.*9\.0.*Upgrade"),
        (lambda d, m: d.update(format="other"), "'other'"),
        (lambda d, m: d["results"].update(type="os.getcwd"), "damaged"),
        (lambda d, m: d["results"].update(sweeps=1000), "do not match"),
        (lambda d, m: m.pop("arrays/3.npy"), "damaged"),
        (_pickle_an_array, "array of numbers"),
    ],
)
def test_altered_files_are_refused(results, path, change, message):
    results.save(path)
    rewrite(path, change)
    with pytest.raises(FileFormatError, match=message):
        mfbvar.load(path)


SAVED = [(version, name) for version in (1, 2, 3) for name in saved_files.models(version)]


# A proxy's draws in format 2 are migrated, which test_saved_proxies.py checks.
SHOCKS = [(v, name) for v in (2, 3) for name in saved_files.STRUCTURAL if (v, name) != (2, "proxy")]


@pytest.mark.parametrize(("version", "name"), SHOCKS)
def test_saved_shocks_still_open(version, name, path):
    file = saved_files.folder(version) / f"{name}.mfbvar"
    mfbvar.load(file).save(path)
    stored = json.loads(file.with_suffix(".json").read_text())
    for quantity, found in saved_files.structural_numbers(mfbvar.load(path)).items():
        np.testing.assert_allclose(found, stored[quantity], rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize(("version", "name"), SAVED)
def test_files_of_every_format_still_work(version, name, path):
    folder = saved_files.folder(version)
    with zipfile.ZipFile(folder / f"{name}.mfbvar") as archive:
        assert json.loads(archive.read("mfbvar.json"))["version"] == version
    mfbvar.load(folder / f"{name}.mfbvar").save(path)
    results = mfbvar.load(path)
    stored = json.loads((folder / f"{name}.json").read_text())
    for quantity, found in saved_files.numbers(results).items():
        np.testing.assert_allclose(found, stored[quantity], rtol=1e-7, atol=1e-10)

    longer = results.extend(2).interpolate().draws.reshape(2, 6, -1)
    np.testing.assert_array_equal(longer[:, :4].ravel(), results.interpolate().draws.ravel())
    assert np.isfinite(longer).all()
    data = pd.read_csv(folder / "data.csv", index_col=0)
    data.iloc[-1, 0] = 0.25
    for refit in (False, True):
        applied = results.apply(data, refit=refit)
        assert applied.predict().iloc[-1, 0] == 0.25
        assert np.isfinite(applied.nowcast().draws).all()


@pytest.mark.parametrize("name", ["links", "seasonal"])
def test_a_file_with_links_or_seasonals_still_works(name):
    file = saved_files.folder(3) / f"{name}.mfbvar"
    results, stored = mfbvar.load(file), json.loads(file.with_suffix(".json").read_text())
    for quantity, found in saved_files.numbers(results).items():
        np.testing.assert_allclose(found, stored[quantity], rtol=1e-6, atol=1e-8)
    assert np.isfinite(results.extend(2).nowcast().draws).all()
    assert name != "links" or np.isfinite(results.contributions("total").draws).all()


def test_a_migrated_chain_goes_on_from_its_own_state():
    file = saved_files.folder(1) / "volatility.mfbvar"
    with file.open("rb") as opened, read_archive(opened) as (document, read_array):
        old = decode(document["fit"], read_array, format_1.TYPES)["run"]["chains"][1]["state"]
    state = mfbvar.load(file)._estimation.trace.chains[1].state
    np.testing.assert_array_equal(state.design, old["design"])
    np.testing.assert_array_equal(state.coefficients, old["rows"])
    np.testing.assert_allclose(state.precision(), old["precision"], rtol=1e-12)
    learnt = state._parameters["low_frequency_moves"]
    np.testing.assert_array_equal(learnt.response[0], old["values"]["proposal_2_drag"])


@pytest.mark.parametrize(
    ("version", "name"), [(1, "volatility"), (1, "common"), (2, "volatility"), (2, "student")]
)
def test_every_array_of_the_wrong_shape_is_refused(version, name, path):
    whole, accepted = (saved_files.folder(version) / f"{name}.mfbvar").read_bytes(), []
    with zipfile.ZipFile(io.BytesIO(whole)) as archive:
        text = archive.read("mfbvar.json").decode()
        arrays = {x: np.load(archive.open(x)) for x in archive.namelist() if x.endswith(".npy")}
    for member, array in arrays.items():
        np.save(
            longer := io.BytesIO(),
            np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, 1)], constant_values=1),
        )
        path.write_bytes(whole)
        rewrite(path, lambda _, members: members.update({member: longer.getvalue()}))  # noqa: B023
        with contextlib.suppress(FileFormatError):
            mfbvar.load(path)
            accepted.append(text.partition(f'{{"type":"array","member":"{member}"')[0][-12:])
    assert len(arrays) > 30
    # Format 1 also held precisions that follow from the rest, and are not read.
    assert all("readings" in where for where in accepted), accepted
