"""The effects of identified shocks. An `impact` is a (D, n) effect on the forecast errors."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mfbvar._fit.dynamics import respond
from mfbvar._support import Floats
from mfbvar.exceptions import NumericalError

SINGULAR = (
    "A draw of the error covariance is singular, so its shocks cannot be told apart. "
    "Drop any series that nearly duplicates others."
)


class Filter(NamedTuple):
    """A weighted sum of the latest responses, then a running total of every `stride`-th, if any.

    The level of quarterly GDP adds up quarters, not every month's three-month growth.
    """

    weights: Floats  # latest first
    stride: int

    def __call__(self, responses: Floats) -> Floats:
        """Filter along the second axis, with nothing before the impact."""
        length, filtered = responses.shape[1], np.zeros(responses.shape)
        for lag, weight in enumerate(self.weights[:length]):
            filtered[:, lag:] += weight * responses[:, : length - lag]
        for first in range(self.stride):
            filtered[:, first :: self.stride] = filtered[:, first :: self.stride].cumsum(axis=1)
        return filtered


def impulse_responses(
    coefs: Floats,
    impact: Floats,
    periods: int,
    filters: Mapping[int, Filter] | None = None,
    shown: Floats | None = None,
) -> Floats:
    """Return the (D, periods + 1, n) responses from the impact on, with some series filtered.

    `shown` may have other series' (m, 2, n) weights on those responses and on the previous ones.
    """
    steps = _of_shown(respond(coefs, [impact[..., None]], periods + 1), shown)
    responses = np.stack([step[..., 0] for step in steps], axis=1)
    for column, each in (filters or {}).items():
        responses[:, :, column] = each(responses[:, :, column])
    return responses


def variance_shares(
    coefs: Floats,
    root: Floats,
    impact: Floats,
    periods: int,
    filters: Mapping[int, Filter],
    shown: Floats | None = None,
) -> Floats:
    """Return a shock's (D, periods + 1, n) share in the forecast-error variance of each series.

    `impact` must be that of one standard deviation, and `root` any root of the covariance.
    Horizon h covers the impact through h. Where there is no variance yet, the share is zero.
    """
    columns, squares, unfiltered = list(filters), [], []
    for step in _of_shown(respond(coefs, [root], periods + 1), shown):
        squares.append(np.einsum("dij,dij->di", step, step))
        unfiltered.append(step[:, columns])
    total, responses = np.stack(squares, axis=1), np.stack(unfiltered, axis=1)
    for position, column in enumerate(columns):
        total[:, :, column] = np.sum(filters[column](responses[:, :, position]) ** 2, axis=2)
    explained = impulse_responses(coefs, impact, periods, filters, shown) ** 2
    total = total.cumsum(axis=1)
    return explained.cumsum(axis=1) / np.where(total == 0, 1.0, total)


def _of_shown(steps: Iterator[Floats], shown: Floats | None) -> Iterator[Floats]:
    carried: Floats | float = 0.0
    for step in steps:
        yield step if shown is None else shown[:, 0] @ step + carried
        carried = 0.0 if shown is None else shown[:, 1] @ step


def standardised_rule(sigma: Floats, impact: Floats) -> tuple[Floats, Floats]:
    """Return a shock's (D, n) weights on the standardised errors, and those errors' sd."""
    # Solving with the correlations keeps the series' units out of the rounding errors.
    sd = np.sqrt(np.diagonal(sigma, axis1=1, axis2=2))
    correlation = sigma / (sd[:, :, None] * sd[:, None, :])
    return np.linalg.solve(correlation, (impact / sd)[..., None])[..., 0], sd


def elasticities(coefs: Floats, sigma: Floats, impact: Floats, policy: int) -> Floats:
    """Return the (D, 3, n) coefficients of the policy rule, as in Caldara and Herbst (2019).

    The rows are the contemporaneous response of `policy` to each series, the sum over lags 0 to
    p, and the sum of the partial sums, which is the response to the growth of a log level.
    The policy series' own entry is 0 in the first row and its smoothing in the second.
    """
    rule, sd = standardised_rule(sigma, impact)
    rule = rule / sd
    rule = rule / rule[:, [policy]]
    now = -rule
    now[:, policy] = 0
    by_lag = np.concatenate([now[:, None], np.einsum("di,dlij->dlj", rule, coefs)], axis=1)
    partial_sums = by_lag.cumsum(axis=1)
    return np.stack([now, partial_sums[:, -1], partial_sums.sum(axis=1)], axis=1)


def cholesky(sigma: Floats) -> Floats:
    """Factor covariances, or say why they cannot be."""
    try:
        return np.linalg.cholesky(sigma).astype(float, copy=False)
    except np.linalg.LinAlgError as error:
        raise NumericalError(SINGULAR) from error
