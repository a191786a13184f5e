"""Common factors in the errors, against dense algebra and a known truth."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import special, stats

import mfbvar
from mfbvar import MFBVAR, FactorVolatility, MFBVARResults, SpecificationError
from mfbvar.identification import MaxShare, NarrativeSign, Proxy
from tests.model.designs import Observed, assert_drawn_from, economy, publish, run_var, short_chains

pytestmark = short_chains

WHOLE = publish(economy(39))
DATA = {name: x.iloc[: -3 if name == "ip" else -1] for name, x in WHOLE.items()}


def repeated(model, count, **changes):
    """Results in which every draw is the first, and its VAR in the user's terms."""
    fit = model.fit(1, burn=40, rng=0)._estimation
    one = {name: x[0, 0] for name, x in fit.trace.draws.items()}
    one |= {name: change(one[name]) for name, change in changes.items()}
    kept = {name: np.tile(x, (1, count, *[1] * np.ndim(x))) for name, x in one.items()}
    results = MFBVARResults(replace(fit, trace=replace(fit.trace, draws=kept, sweeps=count + 40)))
    # The sampler's order is ip, rate, gdp.
    mixing = (
        fit.model.scaling.scale[:, None] * np.linalg.inv(one["coefficients"][:, -3:])[[2, 0, 1]]
    )
    own = one["variance"] * np.exp(one["variance_path"] / 1024)
    return results, mixing, own, one["factor_loadings"], np.exp(one["factor_path"] / 1024)


def covariances(mixing, own, loadings, factors):
    inner = own[:, None] * np.eye(3) + loadings * factors[:, None] @ loadings.T
    return mixing @ inner @ mixing.T


def test_missing_cells_and_volatility_follow_from_the_whole_covariance():
    model = MFBVAR(DATA, lags=2, sv=FactorVolatility(2), prior=mfbvar.SignalMinnesota())
    results, *parts = repeated(model, 2500)
    sigma, observed = covariances(*parts), Observed(DATA, model.index, {})
    mean, covariance, _ = observed.exact(
        model.simulation_smoother(), results.intercept, results.coefs, sigma
    )
    draws = results.apply(DATA).interpolate().draws[:, -8:].reshape(2500, -1)
    assert_drawn_from(draws, mean[-8:].ravel(), covariance[-24:, -24:])
    assert_allclose(results.volatility().draws[0, 2:] ** 2, np.diagonal(sigma, axis1=1, axis2=2))
    assert_allclose(results.sigma_u, sigma.mean(axis=0), rtol=2e-3)


def test_forecasts_carry_each_variance_on():
    model = MFBVAR(WHOLE, lags=1, sv=FactorVolatility(), prior=mfbvar.AdaptiveMinnesota())
    factor = {"factor_path": 2048, "factor_persistence": 0.5, "factor_step_sd": 0.8}
    changes = {name: partial(np.full_like, fill_value=value) for name, value in factor.items()}
    results, mixing, own, loadings, factors = repeated(model, 20_000, **changes)
    drawn = results.hyperparameters().iloc[0]
    mean, slope, sd = (
        drawn[[f"volatility_{x}[{name}]" for name in ("ip", "rate", "gdp")]].to_numpy()
        for x in ("mean", "persistence", "step_sd")
    )
    expected = np.exp(mean + slope * (np.log(own[-1]) - mean) + sd**2 / 2)
    common = np.exp(
        (np.log(factors[-1:]) + drawn["factor_mean[0]"]) / 2 + drawn["factor_step_sd[0]"] ** 2 / 2
    )
    sigma = covariances(mixing, expected[None], loadings, common)[0]
    scale = np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    assert_allclose(np.cov(results.forecast(1).draws[:, 0].T) / scale, sigma / scale, atol=0.06)


def test_a_wild_new_value_is_judged_with_the_factor_integrated_out():
    truth = economy(40)
    model = MFBVAR(
        truth.iloc[:-1], lags=1, sv=FactorVolatility(), errors=mfbvar.Outliers(), screen=None
    )
    calm = dict.fromkeys(["volatility_step_sd", "factor_step_sd", "factor_mean"], lambda x: 0 * x)
    calm |= dict.fromkeys(["volatility_persistence", "factor_persistence"], lambda x: 0 * x)
    results, *_ = repeated(
        model,
        2000,
        outlier_probability=lambda x: 0 * x + 0.1,
        volatility_mean=lambda x: 0 * x - 1,
        factor_loadings=lambda x: 0 * x + 1,
        **calm,
    )
    expected, scale = (
        results.intercept + results.coefs[0] @ truth.iloc[-2],
        model._specification.scaling.scale,
    )
    truth.iloc[-1] = expected + scale * [np.nan, 3.0, -0.5]
    sizes, chances = np.arange(1, 21), np.append(0.9, np.full(19, 0.1 / 19))
    logs, means = [], []
    for one, other in itertools.product(range(20), repeat=2):
        sigma = 1 + np.diag(np.exp(-1) * sizes[[one, other]] ** 2)
        logs.append(
            stats.multivariate_normal(cov=sigma).logpdf([3, -0.5])
            + np.log(chances[[one, other]]).sum()
        )
        means.append(np.linalg.solve(sigma, [3, -0.5]).sum())
    draws = (results.apply(truth).interpolate()["gdp"].draws[:, -1, 0] - expected[0]) / scale[0]
    assert abs(draws.mean() - special.softmax(logs) @ means) < 5 * draws.std() / np.sqrt(2000)
    assert abs(draws.mean() - means[0]) > 0.5  # which ignores outliers


def factor_economy(seed):
    rng, loadings = np.random.default_rng(seed), np.array([1.0, 0.8, -0.7, 0.9, 0.8])
    variances = np.exp(1.5 * np.sin(np.arange(300) / 25))
    sigma = 0.5 * np.eye(5) + variances[:, None, None] * np.outer(loadings, loadings)
    path = run_var(rng, 300, np.zeros(5), 0.3 * np.eye(5)[None], sigma)
    data = publish(
        pd.DataFrame(path, pd.period_range("1995-01", periods=300, freq="M"), [*"abcd", "gdp"])
    )
    return {name: x.iloc[:-1] if name in ("a", "gdp") else x for name, x in data.items()}, sigma


def correlations(sigma):
    sd = np.sqrt(np.diagonal(sigma, axis1=-2, axis2=-1))
    return sigma / sd[..., None] / sd[..., None, :]


@pytest.mark.slow
def test_the_order_of_the_columns_does_not_matter_and_the_truth_is_found():
    data, sigma = factor_economy(0)
    found = []
    for names in (list(data), list(data)[::-1]):
        results = MFBVAR({x: data[x] for x in names}, lags=1, sv=FactorVolatility()).fit(
            1500, rng=0
        )
        paths = results.volatility()[[*"abcd"]].mean().to_numpy()
        assert np.abs(np.log(paths**2 / np.diagonal(sigma, 0, 1, 2)[:, :4])).mean() < 0.3
        # A shock that is found at one date and followed to another needs a root of both.
        svar = results.identify(MaxShare("s", "b", 2), date="1998-03")
        moved = svar.irf(0, date="2004-10")[list(data)].draws[:, 0]
        order = [names.index(x) for x in data]
        table = correlations(results.covariance().draws[:, order][:, :, order])
        found.append(
            np.hstack([table[:, 0, 1:], table[:, 2, 3:], moved, results.nowcast().draws[:, 0]])
        )
        assert_allclose(
            table.mean(axis=0)[:4, :4], correlations(sigma.mean(axis=0))[:4, :4], atol=0.1
        )
    batches = [x.reshape(15, 100, -1).mean(axis=1) for x in found]
    assert_array_less(np.abs(stats.ttest_ind(*batches).statistic), 4)


def test_only_a_prior_that_shrinks_them_keeps_the_indicators_in_gdps_equation():
    for prior, expected in ((None, 2), (mfbvar.AdaptiveMinnesota(), 0)):
        fit = MFBVAR(DATA, sv=FactorVolatility(), prior=prior).fit(2, burn=2)._estimation
        current = fit.posterior.draws["coefficients"][0, :, -3:]
        assert np.count_nonzero(current - np.eye(3), axis=1).tolist() == [0, 0, expected]


def test_feedback_is_dropped_unless_it_is_asked_for():
    for prior in (None, mfbvar.SignalMinnesota(feedback_variance=0.05)):
        results = MFBVAR(DATA, sv=FactorVolatility(), prior=prior).fit(2, burn=2)
        assert results.coefs[:, 1:, 0].any() == (prior is not None)
        assert results.coefs[:, 0].all()


def test_a_late_start_in_a_large_panel_is_flagged():
    simulation = mfbvar.datasets.simulate(20, 1, 90, rng=0)
    simulation.data.iloc[:30, 2] = np.nan
    MFBVAR(simulation.data, simulation.freq_map, 1)
    with pytest.warns(
        mfbvar.DataWarning, match=f"'m3' has no values before {simulation.data.index[30]}"
    ):
        MFBVAR(simulation.data, simulation.freq_map, 1, sv=FactorVolatility())


def test_what_it_cannot_do_is_refused_by_name():
    results = MFBVAR(DATA, sv=FactorVolatility()).fit(10, burn=5, rng=0)
    for scheme in (Proxy(WHOLE["ip"].diff()), NarrativeSign("s", "2002-01", +1)):
        with pytest.raises(
            SpecificationError, match=f"{type(scheme).__name__} does not work with Fac"
        ):
            results.identify(scheme)
    with pytest.raises(SpecificationError, match=r"more than 3 series.*at most 1"):
        MFBVAR(DATA, sv=FactorVolatility(3))
    with pytest.raises(SpecificationError, match=r"Minnesota prior is conjugate.*FactorVolatility"):
        MFBVAR(DATA, sv=FactorVolatility(), prior=mfbvar.Minnesota())
    with pytest.raises(SpecificationError, match="factors must be a whole number"):
        FactorVolatility(0)
