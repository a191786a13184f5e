"""Carry the draws beyond their sample, or over to other data."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._latent.sampler import Equations, PrecisionSampler
from mfbvar._support import Floats
from mfbvar._volatility.base import decode_log_variance, encode_log_variance


def simulate_future(posterior: Posterior, exog: Floats) -> Floats:
    """Draw (draws, steps, n) future values, one step for each row of `exog`.

    A shorter horizon gives the first steps of a longer one.
    """
    (n, lags, first), units = posterior.layout, posterior.units
    deterministic = units.deterministic(exog)
    future = np.empty((len(posterior), len(exog), n))
    for batch in posterior.batches() if len(exog) else ():
        rng = stream(posterior.seed, "shocks", batch.start)
        mixing, coefficients = posterior.mixing(batch), posterior.standardised_coefficients(batch)
        recent = units.standardise(posterior.paths(batch, -lags))[:, ::-1].reshape(-1, n * lags, 1)
        volatility = posterior.future_volatility(batch)
        for step, (log_variance, _) in enumerate(islice(volatility, len(exog))):
            sd = np.sqrt(posterior.draws["variance"][batch] * np.exp(log_variance))
            latest = coefficients[:, :, first:] @ recent
            latest += coefficients[:, :, :first] @ deterministic[step, :, None]
            latest += mixing @ (sd * rng.standard_normal(sd.shape))[:, :, None]
            recent = np.concatenate([latest, recent[:, :-n]], axis=1)
            future[batch, step] = units.restore(latest[:, :, 0])
    return future


def carry_volatility(posterior: Posterior, shift: int, n_rows: int) -> dict[str, Any]:
    """Give the draws with their volatility moved to `n_rows` periods that start `shift` later.

    Periods beyond the sample are simulated. Those before it repeat the first, without outliers.
    """
    draws = dict(posterior.draws)
    if "variance_path" not in draws or (shift, n_rows) == (0, draws["variance_path"].shape[1]):
        return draws
    old = draws["variance_path"]
    steps = max(shift + n_rows - old.shape[1], 0)
    source = np.maximum(shift + np.arange(n_rows), 0)
    path = np.empty((len(old), n_rows, old.shape[2]), dtype=old.dtype)
    level = draws["last_log_variance"].copy()
    for batch in posterior.batches():
        longer = old[batch]
        if steps:
            future = list(islice(posterior.future_volatility(batch), steps))
            added = encode_log_variance(np.stack([total for total, _ in future], axis=1))
            longer, level[batch] = np.concatenate([longer, added], axis=1), future[-1][1]
        np.take(longer, source, axis=1, out=path[batch], mode="clip")
    if shift < 0:
        path[:, :-shift] = encode_log_variance(posterior.lasting_volatility(np.array([0])))
    if shift + n_rows < old.shape[1]:
        level = posterior.lasting_volatility(source[-1:])[:, 0]
    return draws | {"variance_path": path, "last_log_variance": level}


def each_draw(posterior: Posterior) -> Iterator[tuple[Equations, Floats]]:
    """Yield each draw's equations, and its measurement variance by series."""
    draws, noise = posterior.draws, posterior.measurement_variances()
    paths = draws.get("variance_path")
    for number in range(len(posterior)):
        rows, precision, weight = draws["rows"][number], 1 / draws["variance"][number, None], None
        if paths is not None:
            relative = np.exp(-decode_log_variance(paths[number]))
            if relative.shape[1] == 1:
                weight = relative[:, 0]
            else:
                precision = precision * relative
        yield Equations(rows, precision, weight), noise[number]


def each_system(
    posterior: Posterior, sampler: PrecisionSampler
) -> Iterator[tuple[Equations, Floats, Floats]]:
    """Yield each draw's equations, reading precisions and measurement variances by series."""
    series, readings = sampler.pattern.constraints.series, None
    for equations, noise in each_draw(posterior):
        if readings is None or "measurement_sd" in posterior.draws:
            readings = sampler.reading_precision(noise[series])
        yield equations, readings, noise


def expected_path(posterior: Posterior, sampler: PrecisionSampler) -> Floats:
    """Average the conditional mean of the standardised path over the draws."""
    total = np.zeros(sampler.base.shape)
    for equations, readings, _ in each_system(posterior, sampler):
        total += sampler.mean(equations, readings)
    return total / len(posterior)


def redraw_missing(
    posterior: Posterior,
    sampler: PrecisionSampler,
    rng: np.random.Generator,
    before_each: Callable[[int], None] = lambda number: None,
) -> Floats:
    """Draw the sampler's missing cells once for each draw of the parameters."""
    cells = np.flatnonzero(sampler.pattern.missing)
    latent = np.empty((len(posterior), len(cells)))
    for number, (equations, readings, _) in enumerate(each_system(posterior, sampler)):
        before_each(number)
        sampler.draw(equations, readings, rng).take(cells, out=latent[number], mode="clip")
    return latent
