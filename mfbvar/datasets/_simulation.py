"""Mixed-frequency data from a VAR whose parameters and monthly values are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfbvar._data.aggregation import Aggregation, period_weights, resolve_aggregation
from mfbvar._fit.dynamics import model_mean, propagate
from mfbvar._numerics.stability import is_stable
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, Seed, check_count
from mfbvar._types import Aggregations, Date
from mfbvar.exceptions import SpecificationError

_OWN_LAGS = (0.5, 0.05, 0.001, 0.0001)
_BURN_IN = 500


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated data set and the truth behind it.

    Attributes
    ----------
    data : DataFrame
        What is observed: monthly rows, with quarterly values in the third month of the quarter.
    freq_map : dict
        ``"Q"`` for each quarterly column, to pass to the model.
    truth : DataFrame
        The monthly values of all series.
    intercept : ndarray
        Shape (n,).
    coefs : ndarray
        Shape (p, n, n), indexed by lag, equation and regressor.
    sigma_u : ndarray
        The error covariance, of shape (n, n) or (periods, n, n).
    errors : DataFrame
        The reduced-form errors of each month.
    """

    data: pd.DataFrame
    freq_map: dict[str, str]
    truth: pd.DataFrame
    intercept: Floats
    coefs: Floats
    sigma_u: Floats
    errors: pd.DataFrame

    def __repr__(self) -> str:
        months, n = self.data.index, self.data.shape[1]
        return (
            f"<Simulation of a VAR({len(self.coefs)}): {n - len(self.freq_map)} monthly and "
            f"{len(self.freq_map)} quarterly series, {months[0]} to {months[-1]}>"
        )


def simulate(
    n_monthly: int = 4,
    n_quarterly: int = 1,
    periods: int = 500,
    *,
    aggregation: Aggregations = "growth",
    intercept: ArrayLike | None = None,
    coefs: ArrayLike | None = None,
    sigma_u: ArrayLike | None = None,
    start: Date = "1980-01",
    rng: Seed = None,
) -> Simulation:
    """Simulate a monthly VAR, and observe some of its series only by quarter.

    The defaults are the simulation design of Chan, Poon and Zhu (2021).

    Parameters
    ----------
    n_monthly, n_quarterly : int, default 4 and 1
        The numbers of series, named ``m1, m2, ...`` and then ``q1, q2, ...``.
    periods : int, default 500
        The number of months.
    aggregation : str, sequence or dict, default "growth"
        How three or more months make a quarterly value, as in the model.
    intercept : array_like, optional
        Shape (n,). By default 0.01 for each series.
    coefs : array_like, optional
        Shape (p, n, n), indexed by lag, equation and regressor. By default four lags: 0.5, 0.05,
        0.001 and 0.0001 times the identity.
    sigma_u : array_like, optional
        The covariance of the Gaussian errors, of shape (n, n), or (periods, n, n) if it changes
        over time. By default 0.01 times the identity.
    start : str, Period or Timestamp, default "1980-01"
        The first month.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    Simulation

    Notes
    -----
    A stable VAR starts at its mean 500 months before the sample, with the first month's
    covariance. Any other starts from zeros just before the sample. A quarter whose weights reach
    before the sample is NaN, so every value in `data` follows from `truth`.

    Examples
    --------
    >>> from mfbvar.datasets import simulate
    >>> simulate(rng=0).freq_map
    {'q1': 'Q'}
    """
    n = check_count("n_monthly", n_monthly, 0) + check_count("n_quarterly", n_quarterly, 0)
    n, periods = check_count("n_monthly + n_quarterly", n), check_count("periods", periods)
    request = f"Simulating {n:,} series over {periods:,} periods"
    check_memory(8 * n * (8 * n + 4 * periods), request, "Ask for fewer series or periods.")
    monthly = [f"m{i + 1}" for i in range(n_monthly)]
    quarterly = [f"q{i + 1}" for i in range(n_quarterly)]
    names, months = monthly + quarterly, _months(start, periods)
    schemes = dict(zip(names, resolve_aggregation(aggregation, names), strict=True))

    b0 = _parameter("intercept", intercept, np.full(n, 0.01), (n,))
    lags = _parameter("coefs", coefs, np.multiply.outer(_OWN_LAGS, np.eye(n)), ("p", n, n))
    sigma = _parameter("sigma_u", sigma_u, 0.01 * np.eye(n), (n, n), (periods, n, n))
    roots = np.broadcast_to(_covariance_root(sigma), (periods, n, n))
    values, errors = _run_var(b0, lags, roots, np.random.default_rng(rng))

    truth = pd.DataFrame(values, months, names)
    data = truth.copy()
    for name in quarterly:
        data[name] = _by_quarter(truth[name], schemes[name])
    freq_map = dict.fromkeys(quarterly, "Q")
    return Simulation(data, freq_map, truth, b0, lags, sigma, pd.DataFrame(errors, months, names))


def _months(start: Any, periods: int) -> pd.PeriodIndex:
    try:
        first = start.asfreq("M", "start") if isinstance(start, pd.Period) else str(start)
        return pd.period_range(first, periods=periods, freq="M")
    except ValueError as error:
        raise SpecificationError(f'start must be a month like "1980-01"; got {start!r}.') from error


def _parameter(name: str, given: Any, default: Floats, *shapes: tuple[int | str, ...]) -> Floats:
    """Return a finite copy with one of the shapes, in which a letter stands for any length."""
    try:
        array = np.array(default if given is None else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise SpecificationError(f"{name} must be an array of numbers; got {given!r}.") from error
    allowed = [tuple(len(array) if s == "p" and array.ndim else s for s in x) for x in shapes]
    if array.shape not in allowed or not array.size:
        wanted = " or ".join(str(shape).replace("'", "") for shape in shapes)
        raise SpecificationError(
            f"With n_monthly + n_quarterly = {default.shape[-1]} series, {name} must have shape "
            f"{wanted}; got {array.shape}."
        )
    if not np.isfinite(array).all():
        raise SpecificationError(f"{name} must be finite; it holds NaN or infinity.")
    return array


def _covariance_root(sigma: Floats) -> Floats:
    problem = "sigma_u must be symmetric and positive definite: a covariance, not its square root."
    try:
        root = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError as error:
        raise SpecificationError(problem) from error
    sd = np.sqrt(np.diagonal(sigma, axis1=-2, axis2=-1))
    if (np.abs(sigma - sigma.swapaxes(-1, -2)) > 1e-8 * sd[..., None] * sd[..., None, :]).any():
        raise SpecificationError(problem)
    return root.astype(float, copy=False)


def _run_var(
    intercept: Floats, coefs: Floats, roots: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the path and its errors."""
    periods, n, _ = roots.shape
    errors = np.einsum("tij,tj->ti", roots, rng.standard_normal((periods, n)))
    if is_stable(coefs[None])[0]:
        origin = model_mean(intercept[None], coefs[None])[0]
        inputs = np.vstack([rng.standard_normal((_BURN_IN, n)) @ roots[0].T, errors])
    else:
        origin, inputs = np.zeros(n), intercept + errors
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.array(list(propagate(coefs[None], inputs[:, None, :, None])))
    if not np.isfinite(steps).all():
        raise SpecificationError("The simulated VAR explodes. Use smaller coefs or fewer periods.")
    return origin + steps[-periods:, 0, :, 0], errors


def _by_quarter(monthly: pd.Series, scheme: Aggregation) -> pd.Series:
    latest_first = period_weights(scheme, 3, 3)[::-1]
    terms = [weight * monthly.shift(lag) for lag, weight in enumerate(latest_first) if weight]
    return sum(terms[1:], terms[0]).where(monthly.index.month % 3 == 0)
