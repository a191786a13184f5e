"""What the fit's mean forecast errors say of a proxy, before that joins the model."""

from collections.abc import Hashable

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._support import Bools, Floats, warn
from mfbvar._terminal import shown
from mfbvar.exceptions import DataWarning, WeakProxyWarning
from mfbvar.identification._algebra.shocks import forecast_errors
from mfbvar.identification._proxy.window import Window

FEWEST_VALUES = 8
# In the residuals' standard deviations: what the errors must predict for the proxy to confirm it.
_NOTABLE = 2.0
_MEDIAN_ABSOLUTE_NORMAL = 0.6745
# Staiger and Stock's rule of thumb.
_WEAK_F = 10.0


def mean_errors(estimation: Estimation) -> Floats:
    """Give the posterior means of the forecast errors."""
    if "mean errors" not in estimation.cache:
        batches = estimation.posterior.batches()
        sums = [forecast_errors(estimation, x).sum(axis=0) for x in shown(batches, "Residuals")]
        estimation.cache["mean errors"] = np.sum(sums, axis=0) / len(estimation.posterior)
    return estimation.cache["mean errors"]


def without_unseen_outliers(estimation: Estimation, proxy: Floats) -> Floats:
    """Make a gap wherever a base-frequency series has an outlier that the proxy did not see.

    The proxy loads on whole errors, so one such period would pin that series' loading at zero. It
    saw the outlier if it went at least half as far as the errors predict, they predict a lot, and a
    shock of that size makes up most of their excess. A surprise amid a pandemic does not.
    """
    seen = ~np.isnan(proxy)
    if not (doubtful := outlying_periods(estimation) & seen).any():
        return proxy
    errors, values = _base_errors(estimation)[seen], proxy[seen]
    errors = errors / np.median(np.abs(errors), axis=0)
    # No period counts for more than a typical one, or an outlier would vouch for itself.
    lengths = np.linalg.norm(errors, axis=1)
    weights = np.minimum(np.median(lengths) / lengths, 1)
    design = np.column_stack([np.ones(len(errors)), errors])
    slopes = _ridge(design * weights[:, None], values * weights)
    # Events of one sign put a proxy's quiet periods well off its mean.
    values, predicted = values - slopes[0], errors @ slopes[1:]
    sd = np.median(np.abs(values - predicted)) / _MEDIAN_ABSOLUTE_NORMAL
    is_notable = np.abs(predicted) > _NOTABLE * sd
    weighted = predicted * weights**2
    left = errors - np.outer(predicted, weighted @ errors / (weighted @ predicted))
    is_most = 2 * np.sum(left**2, axis=1) < lengths**2 + np.median(lengths) ** 2
    doubtful[seen] &= ~(is_notable & is_most & (values * predicted > predicted**2 / 2))
    # A proxy that has values mostly at outliers is about those events.
    is_enough = seen.sum() - doubtful.sum() >= max(seen.sum() / 2, FEWEST_VALUES)
    return np.where(doubtful & is_enough, np.nan, proxy)


def first_stage_f(estimation: Estimation, proxy: Floats) -> Floats:
    """The F statistic from regressing each series' mean forecast error on the proxy.

    `estimation` must not have seen the proxy: under a prior that trusts it, the joint posterior
    bends the errors towards even pure noise.
    """
    seen, errors = ~np.isnan(without_unseen_outliers(estimation, proxy)), mean_errors(estimation)
    explained = np.corrcoef(proxy[seen], errors[seen].T)[0, 1:] ** 2
    return (seen.sum() - 2) * explained / np.maximum(1 - explained, np.finfo(float).eps)


def warn_if_weak(statistics: Floats, policy: int, names: list[Hashable]) -> None:
    """Warn if the proxy says little about the forecast errors of the policy series."""
    if statistics[policy] >= _WEAK_F:
        return
    best = int(statistics.argmax())
    remedy = "Check its dates, or use a longer or better proxy."
    if statistics[best] >= _WEAK_F:
        remedy = (
            f"It is stronger for {names[best]!r} (F = {statistics[best]:.1f}): if that is the "
            f"series which the shock moves on impact, pass policy={names[best]!r}."
        )
    warn(
        f"The proxy is a weak instrument for {names[policy]!r}: its first-stage F statistic is "
        f"{statistics[policy]:.1f}, below {_WEAK_F:.0f}. The shock and its sign then rest largely "
        f"on the prior. {remedy}",
        WeakProxyWarning,
    )


def warn_if_one_sided(estimation: Estimation, proxy: Floats, policy: int) -> None:
    """Warn if the errors' mean in the proxy's periods is sizeable, and its t statistic over 4."""
    errors = mean_errors(estimation)[~np.isnan(proxy), policy]
    if np.isnan(proxy).any() and errors.mean() ** 2 > max(1 / 2, 16 / len(errors)) * errors.var():
        warn(
            f"Where the proxy has values, the surprises in {estimation.names[policy]!r} are mostly "
            "of one sign. A proxy is demeaned, which takes that out of it and understates its "
            "reliability. If it marks events, give the periods without one a zero, not NaN.",
            DataWarning,
        )


def residual(estimation: Estimation, proxy: Floats) -> Floats:
    """Give the part of the proxy that the base-frequency series' errors leave unexplained."""
    errors = _base_errors(estimation)
    intercept, slopes = _regress(proxy, errors)
    return proxy - intercept - errors @ slopes


def window(estimation: Estimation, proxy: Floats, sd: Floats) -> Window:
    """Contrast the proxy's periods with the rest, short of the outliers there."""
    posterior, seen = estimation.posterior, ~np.isnan(proxy)
    units, n, low = posterior.units, len(sd), estimation.model.sample.low_frequency
    errors, slopes = mean_errors(estimation)[:, units.order] / units.scale, np.zeros((n, n))
    for series in range(1, n):
        earlier = np.flatnonzero(~low[:series])
        slopes[series, earlier] = _regress(proxy, errors[:, earlier])[1]
    z = errors @ slopes.T * (seen | ~outlying_periods(estimation))[:, None]
    # Centred like this, the contrast leaves the pooled coefficients where they were.
    precisions = (np.sum(1 / posterior.structural_variances(x), 0) for x in posterior.batches())
    information = z**2 * sum(precisions)
    share = information[seen].sum(axis=0) / (information.sum(axis=0) + np.finfo(float).tiny)
    ordinary = [np.sum(1 / posterior.ordinary_variances(x), 0) for x in posterior.batches()]
    calm = np.sum(ordinary, axis=0)[:, low]
    spread = np.min(np.median(calm[seen], axis=0) / calm, axis=1, initial=1.0)
    contrast = z * (seen[:, None] - share)
    slopes = slopes * np.array([1 - share, -share])[..., None]
    return Window(contrast, slopes, sd, np.where(seen, 1.0, spread))


def outlying_periods(estimation: Estimation) -> Bools:
    """Mark those in which a base-frequency series probably has an outlier."""
    posterior, base = estimation.posterior, ~estimation.model.sample.low_frequency
    if "outlying periods" not in estimation.cache:
        counts = sum(
            np.sum(posterior.structural_variances(x) > posterior.ordinary_variances(x), axis=0)
            for x in shown(posterior.batches(), "Finding outliers")
        )
        estimation.cache["outlying periods"] = np.any(base & (counts > len(posterior) / 2), axis=1)
    return estimation.cache["outlying periods"]


def _base_errors(estimation: Estimation) -> Floats:
    """Low-frequency series come last, so these span the same space in the recursive form."""
    return mean_errors(estimation)[:, ~estimation.model.low_frequency]


def _regress(proxy: Floats, errors: Floats) -> tuple[float, Floats]:
    seen = ~np.isnan(proxy)
    sd = errors[seen].std(axis=0)
    slopes = _ridge(np.column_stack([np.ones(seen.sum()), errors[seen] / sd]), proxy[seen])
    return slopes[0], slopes[1:] / sd


def _ridge(x: Floats, y: Floats) -> Floats:
    """One unit of ridge leaves a residual even where the series outnumber the proxy's values."""
    return np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)
