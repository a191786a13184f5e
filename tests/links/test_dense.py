"""The simulation smoother under links, against Gaussian conditioning on all that is published."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, Reading, Total
from tests import reference
from tests.links.accounts import at, months, publish, through
from tests.model.designs import weight_table

INDEX = pd.period_range("2000-01", "2008-11", freq="M")
both_ways = pytest.mark.parametrize("constraint", ["hard", "soft"])


def rows_of(values, weights, scheme="mean", index=INDEX):
    """Give the rows and values of a series that has, by period, these weights on the VAR's."""
    freq = values.index.freqstr
    sums = weight_table(index, freq, scheme if freq != "M" else "last")
    periods = values.index.intersection(sums.index)
    by_period = (
        weights.loc[periods].to_numpy() if hasattr(weights, "loc") else [weights] * len(periods)
    )
    return np.array(list(map(np.kron, sums.loc[periods].to_numpy(), by_period))), values[periods]


def assert_matches(smoother, known, rows, variances=0.0, tolerance=1e-7):
    """`known` has the cells that are observed, and `rows` the other series' rows and values."""
    rng, (periods, n) = np.random.default_rng(1), known.shape
    parameters = reference.random_var(rng, n, 2)
    mean, covariance = reference.joint_moments(
        known, *parameters, smoother.initial_mean, smoother.initial_sd
    )
    seen = np.flatnonzero(~np.isnan(known.ravel()))
    design = np.vstack([np.eye(periods * n)[seen], *(x for x, _ in rows)])
    values = np.concatenate([known.ravel()[seen], *(x for _, x in rows)])
    errors = np.append(np.zeros(len(seen)), variances + np.zeros(len(design) - len(seen)))
    spread = design @ covariance @ design.T + np.diag(errors)
    gain = covariance @ design.T @ np.linalg.pinv(spread, 1e-12, hermitian=True)
    expected = (mean + gain @ (values - design @ mean)).reshape(known.shape)
    assert_allclose(found := smoother.mean(*parameters), expected, atol=tolerance)
    equations = smoother._equations(*parameters)
    drawn = reference.exact_covariance(
        lambda x: smoother._sampler.draw(equations, smoother._row_errors, x), found
    )
    assert_allclose(drawn, covariance - gain @ design @ covariance, atol=tolerance)


def simulated(names):
    values = np.random.default_rng(0).normal(size=(len(INDEX) + 1, len(names)))
    return pd.DataFrame(values, pd.period_range("2000-01", "2008-12", freq="M"), names)


@both_ways
@pytest.mark.parametrize(
    "freqs",
    [
        {},
        {"a": "M"},
        {"b": "Y"},
        {"a": "Y", "b": "Y"},
        {"total": "M", "a": "Y"},
        {"total": "Y", "c": "M"},
    ],
    ids=str,
)
def test_a_total_with_late_slow_and_subtracted_parts(constraint, freqs):
    frame = simulated(["ip", "a", "b", "c"])
    frame.insert(0, "total", frame @ [0, 1, 1, -1])
    data = {x: y[y.index.asfreq("M") <= INDEX[-1]] for x, y in publish(frame, **freqs).items()}
    data["c"] = data["c"][:"2007"].drop(data["c"].index[2])
    data["a"], data["total"] = data["a"][:"2008-03"], data["total"][1:]
    model = MFBVAR(
        data,
        None,
        2,
        constraint,
        aggregation="mean",
        links=[Total("total", ["a", "b"], minus="c")],
    )
    smoother = model.simulation_smoother()
    assert smoother.names == ["ip", "a", "b", "c"]
    weights = dict(zip(smoother.names, np.eye(4), strict=True)) | {"total": np.array([0, 1, 1, -1])}
    known = np.full((len(INDEX), 4), np.nan)
    for k, name in enumerate(smoother.names):
        if data[name].index.freqstr == "M":
            known[:, k] = data[name].reindex(INDEX)
    rows = [
        rows_of(y, weights[x]) for x, y in data.items() if x == "total" or y.index.freqstr != "M"
    ]
    assert_matches(smoother, known, rows, tolerance=1e-7 if constraint == "hard" else 1e-5)


@both_ways
def test_growth_rates_have_the_shares_of_the_quarter_before(constraint):
    frame, rng = simulated(["ip", "a", "b"]), np.random.default_rng(2)
    quarters = (weight_table(INDEX, "Q", "growth") @ frame[:-1])[["a", "b"]]
    nominal = pd.DataFrame(
        rng.uniform(1, 2, (36, 2)), pd.period_range("2000Q1", "2008Q4", freq="Q"), ["a", "b"]
    )
    shares = nominal.div(nominal.sum(axis=1), axis=0).shift()
    # Shares are known as far as all the series are, and the first ones serve before.
    shares.loc["2000Q2"] = shares.loc["2000Q3"]
    shares.loc["2008Q2":] = shares.loc[["2008Q1"] * 3].to_numpy()
    total = (quarters * shares).sum(axis=1, skipna=False).dropna()
    data = {
        "total": total,
        "ip": frame["ip"][:-1],
        "a": quarters["a"][:"2007Q4"],
        "b": quarters["b"][:"2008Q1"],
    }
    smoother = MFBVAR(
        data, None, 2, constraint, links=[Total("total", ["a", "b"], weights=nominal)]
    ).simulation_smoother()
    assert smoother.names == ["ip", "a", "b"]
    known = np.column_stack([data["ip"], np.full((len(INDEX), 2), np.nan)])
    weights = {"total": shares.assign(ip=0)[["ip", "a", "b"]], "a": [0, 1, 0], "b": [0, 0, 1]}
    assert_matches(
        smoother, known, [rows_of(data[x], w, "growth") for x, w in weights.items()], tolerance=1e-5
    )


@both_ways
@pytest.mark.parametrize("freq", "MQY")
def test_a_reading_of_a_total_has_its_error_and_bias(constraint, freq):
    frame = simulated(["ip", "a", "b", "error"])
    frame["total"] = frame["a"] + frame["b"]
    frame["flash"] = frame["total"] + 0.2 + 0.3 * frame.pop("error")
    data = through(
        publish(frame[:-1], flash=freq),
        ip=None,
        flash={"Y": "2007", "Q": "2008Q3"}.get(freq),
        others="2007Q2",
    )
    links = [Reading("flash", of="total", sd=0.25), Total("total", ["a", "b"])]
    smoother = MFBVAR(
        data, None, 2, constraint, aggregation="mean", links=links
    ).simulation_smoother()
    shared = "Y" if freq == "Y" else "Q"
    bias = at(frame["flash"] - frame["total"], shared)[: "2006" if freq == "Y" else "2007Q2"].mean()
    rows = [
        rows_of(data["a"], [0, 1, 0]),
        rows_of(data["b"], [0, 0, 1]),
        rows_of(data["flash"] - bias, [0, 1, 1]),
    ]
    variances = np.repeat([0, 0, 0.25**2], [len(x) for x, _ in rows])
    known = np.column_stack([data["ip"], np.full((len(INDEX), 2), np.nan)])
    assert_matches(smoother, known, rows, variances, 1e-5)


@both_ways
def test_storage_grows_linearly_when_every_quarter_has_a_row_across_the_series(constraint):
    def storage(years):
        frame = months(years, rest=1)
        data = publish(frame, goods="Y", imports="Y")
        link = Total("gdp", ["goods", "services", "stocks"], minus=["imports"])
        model = MFBVAR(data, None, 2, constraint, transform="diff", links=[link], screen=None)
        pattern = model.simulation_smoother()._sampler.pattern
        assert len(pattern.links.group) >= 3 * (years - 1)
        return pattern.envelope.storage

    assert storage(60) < 6 * storage(12)
