"""Data sets with a known truth, and aggregation weights worked out apart from the package."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mfbvar import (
    MFBVAR,
    AdaptiveMinnesota,
    CommonVolatility,
    DummyObservations,
    Minnesota,
    NormalInverseWishart,
    StochasticVolatility,
)
from tests import reference

short_chains = pytest.mark.filterwarnings(
    "ignore::mfbvar.exceptions.ConvergenceWarning", "ignore::mfbvar.exceptions.OscillationWarning"
)

PAIRINGS = {
    "default": {},
    "default-constant": {"sv": False, "prior": None},
    "default-common": {"sv": CommonVolatility()},
    "paper": {"sv": StochasticVolatility(outliers=False), "prior": AdaptiveMinnesota()},
    **{
        f"{type(prior).__name__}-{label}": {"sv": sv, "prior": prior}
        for prior in (AdaptiveMinnesota(), Minnesota(), DummyObservations(), NormalInverseWishart())
        for label, sv in (("constant", False), ("common", CommonVolatility()))
    },
}

INTERCEPT = np.array([0.3, 0.2, -0.1])
COEFS = np.array(
    [
        [[0.3, 0.25, 0.0], [0.1, 0.5, 0.1], [0.0, 0.3, 0.4]],
        [[0.1, 0.0, 0.1], [0.0, -0.2, 0.0], [0.1, 0.0, 0.1]],
    ]
)
SIGMA = np.array([[1.0, 0.6, 0.3], [0.6, 1.0, 0.2], [0.3, 0.2, 0.8]])


def weight_table(index, freq, scheme):
    """A row of weights on `index` for each period of `freq` whose weights lie inside it."""
    margin = 120
    wide = pd.period_range(index[0] - margin, index[-1] + margin)
    holder = wide.asfreq(freq, how="end")
    rows = {}
    for period in index.asfreq(freq, how="end").unique():
        inside = np.asarray(holder == period, dtype=float)
        members, row = np.flatnonzero(inside), np.zeros(len(wide))
        if not isinstance(scheme, str):
            row[members[-1] - np.arange(len(scheme))] = scheme
        elif scheme == "growth":
            # The change in the average log level, which is the running sum of growth.
            before = np.asarray(holder == period - 1, dtype=float)
            row = np.cumsum((inside / inside.sum() - before / before.sum())[::-1])[::-1]
            row[np.abs(row) < 1e-12] = 0
        elif scheme in ("first", "last"):
            row[members[0 if scheme == "first" else -1]] = 1
        else:
            row = inside / (inside.sum() if scheme == "mean" else 1)
        if members[-1] < len(wide) - margin and not row[:margin].any():
            rows[period] = row[margin:-margin]
    return pd.DataFrame(list(rows.values()), pd.PeriodIndex(list(rows), freq=freq), index)


def run_var(rng, periods, intercept, coefs, sigma, push=0.0):
    """Simulate from the mean onwards. `push` is added to each period's errors."""
    lags, n = coefs.shape[:2]
    roots = np.broadcast_to(np.linalg.cholesky(sigma), (periods, n, n))
    errors = np.einsum("tij,tj->ti", roots, rng.standard_normal((periods, n))) + push
    path = [np.linalg.solve(np.eye(n) - coefs.sum(axis=0), intercept)] * lags
    for error in errors:
        path.append(intercept + sum(coefs[lag] @ path[-1 - lag] for lag in range(lags)) + error)
    return np.array(path[lags:])


def economy(periods=120, seed=0, start="2000-01", freq="M", sigma=SIGMA, push=0.0):
    """The true path of three series. GDP is first, so the sampler has to reorder them."""
    path = run_var(np.random.default_rng(seed), periods, INTERCEPT, COEFS, sigma, push)
    index = pd.period_range(start, periods=periods, freq=freq)
    return pd.DataFrame(path, index, ["gdp", "ip", "rate"])


def publish(truth, low=None):
    """A dict of series; those in `low` are aggregated by their (frequency, scheme)."""
    low = {"gdp": ("Q", "growth")} if low is None else low
    return {
        name: (weight_table(truth.index, *low[name]) @ column if name in low else column.copy())
        for name, column in truth.items()
    }


def one_frame(data, month=3):
    """Put quarterly series in a chosen month of a monthly frame."""
    columns = {
        name: each if each.index.freqstr == "M" else each.set_axis(_month_of(each.index, month))
        for name, each in data.items()
    }
    return pd.DataFrame(columns).sort_index()


def _month_of(quarters, month):
    return quarters.asfreq("M", how="start") + (month - 1)


def quick_fit(data, freq_map=None, lags=2, *, draws=20, burn=10, rng=0, sv=False, **options):
    """Without volatility it takes the conjugate prior, for speed. prior=None gives the default."""
    options = {"prior": Minnesota() if sv is False else None} | options
    return MFBVAR(data, freq_map, lags, sv=sv, **options).fit(draws, burn=burn, rng=rng)


def pinned(intercept=INTERCEPT, coefs=COEFS, sigma=SIGMA):
    """A prior so tight that the parameters are known. `intercept` may have a row per exog."""
    mean = np.vstack([intercept, *coefs.transpose(0, 2, 1)])
    return NormalInverseWishart(mean, np.full(len(mean), 1e-10), 1e9 * sigma, 1e9)


@dataclass
class Observed:
    """Published data as cells and constraint rows on `index`, for the dense references."""

    data: dict
    index: pd.PeriodIndex
    schemes: dict

    def __post_init__(self):
        self.values = np.full((len(self.index), len(self.data)), np.nan)
        self.rows = []
        for column, (name, series) in enumerate(self.data.items()):
            if series.index.freqstr == self.index.freqstr:
                self.values[:, column] = series.reindex(self.index)
                continue
            table = weight_table(self.index, series.index.freqstr, self.schemes.get(name, "growth"))
            for period in table.index.intersection(series.dropna().index):
                weights = table.loc[period].to_numpy()
                first, last = np.flatnonzero(weights)[[0, -1]]
                self.rows.append((column, first, weights[first : last + 1], series[period]))

    def misses(self, paths):
        """Aggregates of (draw, period, series) paths less the published values, by constraint."""
        return np.array(
            [paths[:, at : at + len(w), column] @ w - value for column, at, w, value in self.rows]
        )

    def by_row(self, by_series):
        return np.asarray(by_series)[[row[0] for row in self.rows]]

    def exact(self, smoother, intercept=INTERCEPT, coefs=COEFS, sigma=SIGMA):
        """Mean, covariance and log likelihood by dense algebra."""
        start = smoother.initial_mean, smoother.initial_sd
        moments = reference.joint_moments(self.values, intercept, coefs, sigma, *start)
        rows = SimpleNamespace(value=[row[3] for row in self.rows], rows=lambda: self.rows)
        noise = self.by_row(smoother.measurement_sd) ** 2
        return reference.condition(self.values, rows, noise, len(coefs), *moments)


def assert_drawn_from(draws, mean, covariance):
    """Check independent (draw, cell) samples' means and covariances, to five standard errors."""
    variances, count = np.maximum(np.diag(covariance), 0), len(draws)
    # The floors allow for parameters that are pinned closely, but not exactly.
    np.testing.assert_array_less(
        np.abs(draws.mean(axis=0) - mean), 5 * np.sqrt(variances / count) + 1e-6
    )
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / count)
    np.testing.assert_array_less(np.abs(np.cov(draws.T) - covariance), 5 * errors + 1e-6)
