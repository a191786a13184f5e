"""The default prior states a level's lags, in GDP's equation, as a level and its changes."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import mfbvar
from mfbvar import MFBVAR, SignalMinnesota
from mfbvar._sampler.gibbs import Gibbs
from mfbvar.components._row_basis import ChangeBasis, RowBasis
from mfbvar.exceptions import SpecificationError
from tests.model.designs import publish, short_chains

pytestmark = short_chains

MONTHS = pd.period_range("2000-01", "2019-12", freq="M")
WEEKS = pd.period_range("2010-01-03", periods=390, freq="W-SAT")
DUMMIES = pd.get_dummies(pd.Series(MONTHS.month, MONTHS), dtype=float).iloc[:, 1:]
GROWTH, MEAN = ("Q", "growth"), ("Q", "mean")


def economy(index=MONTHS):
    """GDP rises with the rate's current change, and falls with the two before it."""
    ip, shocks, other, error = np.random.default_rng(0).standard_normal((4, len(index)))
    rate, spread = signal.lfilter([1], [1, -0.97], shocks), signal.lfilter([1], [1, -0.9], other)
    gdp = 0.5 * ip + signal.lfilter([0.5, -0.5, -0.5], [1], shocks) + 0.3 * error
    return pd.DataFrame({"rate": rate, "ip": ip, "spread": spread, "gdp": gdp}, index)


def law_of(model):
    """Give the sample, the coefficients' law, and the prior's scales."""
    built = model._specification
    state = Gibbs(built.parts).state_at(built.latent.base, np.random.default_rng(0))
    return built.sample, built.parts.prior.law(state), state[built.parts.prior]


@pytest.mark.parametrize(("lags", "decay"), [(1, 1.0), (2, 1.0), (5, 0.5)])
def test_the_covariance_is_that_of_independent_effects_of_the_level_and_its_changes(lags, decay):
    prior = SignalMinnesota(lag_decay=decay, local=False, split_levels=True)
    sample, law, scales = law_of(MFBVAR(publish(economy()), lags=lags, prior=prior))
    assert (sample.own_lag > 0).tolist() == [True, False, True, False]
    draws = [law.draw(np.random.default_rng(seed))[0] for seed in range(4 * lags + 8)]
    squares = [np.sum(law.standardise(x, np.ones(4))[-1] ** 2) for x in draws]
    rows, x = np.array(draws)[:, -1], np.eye(lags + 1)
    expected = (rows[:, 0] / prior.intercept_variance**0.5) ** 2
    for series, own_lag in enumerate(sample.own_lag):
        every, past = np.arange(lags + 1), np.arange(1, lags + 1) ** (-2 * decay)
        columns = sample.layout.column(every, series)
        if own_lag:
            terms = np.array([x[0] - own_lag * x[1], x[1], *(x[1:-1] - x[2:])])
            variances = [1, 0.12 * (1 - own_lag**2), *0.12 * past[:-1]]
            covariance = terms.T @ np.diag(variances) @ terms
        elif series == 1:
            covariance = np.diag([1, *0.06 * past])
        else:
            own = -rows[:, columns[1:]] - 0.2 * x[0, :-1]
            expected += own**2 @ every[1:] ** 6 / 0.4**2
            continue
        law_of_lags = stats.multivariate_normal(cov=scales.indicator_variance * covariance)
        expected += 2 * (law_of_lags.logpdf(0 * every) - law_of_lags.logpdf(rows[:, columns]))
    assert_allclose(squares, expected)


def test_a_level_with_a_trend_is_measured_against_its_spread_in_the_sample():
    data = economy().assign(rate=lambda x: x["rate"] + 2.0 * np.arange(len(x)))
    sample, law, scales = law_of(MFBVAR(publish(data), lags=1))
    variance = 1 / law.precision[-1, sample.layout.column(1, 0)] / scales.indicator_variance
    assert_allclose(variance * data["rate"].var(ddof=0) / sample.scale[0] ** 2, 3 * 0.12)


@pytest.mark.parametrize("has_first", [False, True])
def test_the_basis_keeps_volumes_and_the_likelihood(has_first):
    rng, width, size = np.random.default_rng(0), 15, 14
    shift = rng.standard_normal((2, width)) * (np.arange(width) > 2)
    first = RowBasis(rng.standard_normal((2, 1)), shift, np.arange(1, 3)) if has_first else None
    basis = ChangeBasis(np.array([[3, 5], [6, 8], [9, 11]]), first)
    basis.enter(forward := np.eye(width))
    basis.leave(back := np.eye(width))
    assert_allclose(back @ forward, np.eye(width), atol=1e-12)
    assert_allclose(abs(np.linalg.det(back)), 1)
    design, linear, back = rng.standard_normal((20, size)), rng.random(size), back[:size, :size]
    found = basis.likelihood(np.tril(design.T @ design), linear)
    assert_allclose(found[0], back.T @ design.T @ design @ back)
    assert_allclose(found[1], linear @ back)


def test_a_level_that_is_published_quarterly_is_not_split_and_splits_no_other():
    data = publish(economy(), {"rate": MEAN, "gdp": GROWTH})
    sample, law, _ = law_of(MFBVAR(data, lags=3, aggregation={"rate": "mean"}))
    assert list(law._bases) == [3]
    law._bases[3].enter(row := np.ones(sample.layout.width))
    assert np.flatnonzero(row != 1).tolist() == sample.layout.column(np.array([1, 2]), 1).tolist()


def test_without_a_level_nothing_changes():
    model = MFBVAR(publish(economy()[["ip", "gdp"]]), lags=2)
    fits = [x.fit(5, burn=5, rng=0) for x in (model, model.replace(prior=SignalMinnesota()))]
    assert_array_equal(fits[0].params, fits[1].params)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (publish(economy()), {"lags": 1}),
        (publish(economy()), {"exog": DUMMIES}),
        (publish(economy()), {"sv": mfbvar.FactorVolatility(1)}),
        (publish(economy()), {"exogenous_block": ["rate", "gdp"]}),
        (publish(economy(), {"ip": GROWTH, "gdp": GROWTH}), {}),
        (publish(economy(WEEKS)), {}),
    ],
    ids=["one lag", "exog", "factors", "exogenous block", "two quarterly", "weeks"],
)
def test_it_goes_with_the_other_options(data, options):
    model = MFBVAR(data, **{"lags": 3} | options)
    sample, law, _ = law_of(model)
    assert isinstance(law._bases[sample.names.index("gdp")], ChangeBasis)
    draws = model.fit(10, burn=10, rng=0)._estimation.posterior.draws["coefficients"]
    assert np.isfinite(draws).all()
    assert_allclose(draws[:, sample.excluded], 0, atol=1e-20)


@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_saved_fit_goes_on_under_the_prior_that_it_had(is_earlier, tmp_path):
    prior = SignalMinnesota(split_levels=not is_earlier)
    results = MFBVAR(publish(economy()), lags=3, prior=prior).fit(5, burn=5, rng=0)
    results.save(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "file", "w") as file:
        document = json.loads(new.read("mfbvar.json"))
        if is_earlier:
            del document["results"]["model"]["prior"]["arguments"]["split_levels"]
        for name in new.namelist():
            file.writestr(name, json.dumps(document) if name == "mfbvar.json" else new.read(name))
    extended = mfbvar.load(tmp_path / "file").extend(5)
    assert_array_equal(extended.coefficients().draws, results.extend(5).coefficients().draws)


def test_the_option_is_true_or_false():
    with pytest.raises(SpecificationError, match="split_levels"):
        SignalMinnesota(split_levels="yes")
