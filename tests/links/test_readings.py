"""Readings, at known parameters against dense conditioning, and against a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, MFBVARResults, Reading
from tests import reference
from tests.links.accounts import at, fit, months
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    SIGMA,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    short_chains,
    weight_table,
)

pytestmark = short_chains

INDEX, DRAWS = pd.period_range("2000-01", "2003-09", freq="M"), 3000
QUARTERS = weight_table(INDEX, "Q", "growth")


def accounts(periods, seed=0):
    """GDP and GDI are one signal with two noises, and a flash estimate is of GDP."""
    truth, rng = economy(periods, seed), np.random.default_rng(seed + 100)
    noises = np.diff(rng.normal(0, [[0.8], [1.5]], (2, periods)), prepend=0)
    signal, data = publish(truth)["gdp"], publish(truth.assign(gdp=truth["gdp"] + noises[0]))
    data["gdi"] = publish(truth.assign(gdp=truth["gdp"] + noises[1]))["gdp"] - 0.3
    data["flash"] = data["gdp"] + rng.normal(0.5, 0.4, len(signal))
    return data, signal


LINKS = [Reading("gdi", of="gdp", component="signal"), Reading("flash", of="gdp")]
WHOLE = accounts(48)[0]
OLD = {name: x[: "2003-01" if name in ("ip", "rate") else "2002Q4"] for name, x in WHOLE.items()}
NEW = OLD | {
    "gdi": WHOLE["gdi"][:"2003Q1"],
    "flash": WHOLE["flash"][:"2003Q1"],
    "ip": WHOLE["ip"][:"2003-03"],
}


@pytest.fixture(scope="module")
def known():
    """Results in which every draw has the same sizes of noise, errors and biases."""
    model = MFBVAR(OLD, None, 2, "hard", False, prior=pinned(), noise=True, links=LINKS)
    found = model.fit(DRAWS, burn=0, rng=0)._estimation
    same = {
        x: y[:, [-1] * DRAWS]
        for x, y in found.trace.draws.items()
        if x.startswith("reading_") or x == "noise_sd"
    }
    return MFBVARResults(replace(found, trace=replace(found.trace, draws=found.trace.draws | same)))


def dense(results, data, more=()):
    """Give the rows of each series' quarters, and the law of (signals, noises, errors)."""
    sizes, length, count = results.hyperparameters().iloc[0], len(INDEX), len(QUARTERS)
    first = results.apply(data)._estimation.model
    start = first.units.restore(first.latent.observations.initial_mean)
    spread = (first.latent.observations.initial_sd * first.units.scale)[:, first.units.internal]
    values = np.column_stack(
        [np.full(length, np.nan), *(data[x].reindex(INDEX) for x in ("ip", "rate"))]
    )
    mean, covariance = reference.joint_moments(values, INTERCEPT, COEFS, SIGMA, start, spread)
    # The first periods' prior is that of GDP with its noise, which the signal then inherits.
    change = np.eye(length) - np.eye(length, k=-1)
    transition = reference._system(values, INTERCEPT, COEFS, SIGMA, start, spread)[0]
    effect = np.kron(change, [[1], [0], [0]])
    inherited = -np.linalg.solve(transition, effect * (np.arange(3 * length) < 6)[:, None])
    sds = np.repeat(
        sizes[["noise_sd[gdp]", "reading_noise_sd[gdi]", "reading_sd[gdi]", "reading_sd[flash]"]],
        [length, length, count, count],
    )
    whole = np.diag(np.append(np.zeros(3 * length), sds**2))
    whole[: 3 * length, : 3 * length] = covariance
    signals, noise, own, errors = np.split(np.eye(len(whole)), length * np.array([3, 4, 5]))
    signals, weights = signals + inherited @ noise, QUARTERS.to_numpy()
    rows = {
        "ip": signals[1::3],
        "rate": signals[2::3],
        "gdp": weights @ (signals[::3] + change @ noise),
    }
    rows["gdi"] = weights @ (signals[::3] + change @ own) + errors[:count]
    rows["flash"] = rows["gdp"] + errors[count:]
    biases = {x: sizes.get(f"reading_bias[{x}]", 0) for x in rows}
    seen, targets = [], []
    for name, published in [*data.items(), *more]:
        labels = INDEX if name in ("ip", "rate") else QUARTERS.index
        published = published[2:] if name in ("ip", "rate") and len(published) > 2 else published
        seen.append(rows[name][labels.get_indexer(published.index)])
        targets.append(published - biases[name])
    seen, mean = np.vstack(seen), np.append(mean, 0 * sds)
    gain = np.linalg.solve(seen @ whole @ seen.T, seen @ whole).T
    mean, whole = mean + gain @ (np.concatenate(targets) - seen @ mean), whole - gain @ seen @ whole
    names = ["gdp", "gdi", "flash"]
    wanted = np.stack([rows[x][-3:] for x in names], axis=1).reshape(9, -1)
    return wanted @ mean + np.tile([biases[x] for x in names], 3), wanted @ whole @ wanted.T


@pytest.mark.parametrize("data", [OLD, NEW], ids=["old", "new"])
def test_nowcasts_of_a_series_and_its_readings_have_the_dense_law(known, data):
    draws = known.apply(data).nowcast(["gdp", "gdi", "flash"], end="2003Q3").draws
    assert_drawn_from(draws.reshape(DRAWS, -1), *dense(known, data))


def test_a_condition_moves_the_readings_as_it_should(known):
    given = pd.Series({pd.Period("2003Q2"): 6.0})
    found = known.apply(NEW).nowcast(
        ["gdp", "gdi", "flash"], end="2003Q3", conditions={"gdp": given}
    )
    assert_drawn_from(found.draws.reshape(DRAWS, -1), *dense(known, NEW, [("gdp", given)]))


def test_news_have_the_dense_means(known):
    impacts = known.news(NEW, variables="gdp", end="2003Q3").impacts
    for column, data in (("estimate (prev)", OLD), ("estimate (new)", NEW)):
        assert_allclose(impacts[column], dense(known, data)[0][::3], atol=1e-4)


def test_one_value_with_a_given_error_is_weighed_against_the_model():
    data = {name: OLD[name] for name in ("gdp", "ip", "rate")}
    alone, informed = (
        MFBVAR(data | more, None, 2, sv=False, prior=pinned(), links=links)
        .fit(2000, burn=5, rng=0)
        .nowcast()
        .draws[:, 0]
        for more, links in (
            ({}, None),
            ({"view": pd.Series({pd.Period("2003Q1"): 4.0})}, Reading("view", "gdp", sd=1.0)),
        )
    )
    precision = 1 / alone.var() + 1
    assert_allclose(informed.mean(), (alone.mean() / alone.var() + 4) / precision, atol=0.1)
    assert_allclose(informed.var(), 1 / precision, rtol=0.15)


def test_the_errors_are_found_and_two_measures_beat_their_average():
    data, signal = accounts(600)
    results = MFBVAR(data, lags=2, sv=False, links=LINKS).fit(400, burn=200, rng=0)
    found = results.hyperparameters()
    truth = {
        "reading_sd[flash]": 0.4,
        "reading_bias[flash]": 0.5,
        "reading_bias[gdi]": -0.3,
        "reading_noise_sd[gdi]": 1.5,
    }
    for name, value in truth.items():
        assert abs(found[name].mean() - value) < 3.5 * found[name].std() < abs(value) / 2
    paths = results.interpolate(component="signal").mean()
    assert paths["gdi"].equals(paths["gdp"])
    ours, average = publish(paths)["gdp"], (data["gdp"] + data["gdi"] + 0.3) / 2
    assert (ours - signal).std() < 0.85 * (average - signal).std()


@pytest.mark.parametrize("transform", ["growth", "log100", "diff", "level"])
def test_a_monthly_reading_of_a_quarterly_flow(transform):
    frame = months(12)
    data = {"gdp": at(frame["gdp"], "Q", "sum")[:-1], "ip": frame["ip"], "flash": frame["gdp"][-7:]}
    link = Reading("flash", of="gdp", sd=0.02 if transform in ("growth", "log100") else 0.2)
    results = fit(data, link, 30, transform, aggregation="sum", sv=False)
    assert_allclose(results.nowcast(units="level").mean(), frame["gdp"][-3:].sum(), rtol=2e-3)
    assert_allclose(
        results.forecast(1, units="level")["flash"].mean(), frame["gdp"].iloc[-1], rtol=0.03
    )
