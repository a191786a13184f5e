"""Forecasts, and the missing values of other data, at each draw's parameters."""

from collections.abc import Callable, Iterator

import numpy as np

from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._latent.sampler import Equations, PrecisionSampler
from mfbvar._support import Floats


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
        recent = units.standardise(posterior.centred_paths(batch, -lags))
        recent = recent[:, ::-1].reshape(-1, n * lags, 1)
        ahead = range(len(exog)), posterior.future_variances(batch), posterior.future_mean(batch)
        for step, (log_volatility, scale), mean in zip(*ahead, strict=False):
            sd = scale * np.sqrt(posterior.draws["variance"][batch] * np.exp(log_volatility))
            latest = coefficients[:, :, first:] @ recent
            latest += coefficients[:, :, :first] @ deterministic[step, :, None]
            latest += mixing @ (sd * rng.standard_normal(sd.shape))[:, :, None]
            recent = np.concatenate([latest, recent[:, :-n]], axis=1)
            future[batch, step] = units.restore(latest[:, :, 0] + mean)
    return future


def each_system(
    posterior: Posterior, sampler: PrecisionSampler
) -> Iterator[tuple[Equations, Floats, Floats]]:
    """Yield each draw's equations, the sampler's noise precisions, and its noise by series."""
    series, variances = sampler.pattern.constraints.series, posterior.measurement_variances()
    changes = np.count_nonzero(np.diff(variances, axis=0, prepend=np.nan), axis=1)
    for equations, noise, is_new in zip(posterior.equations(), variances, changes, strict=True):
        if is_new:
            noise_precision = sampler.measurement_precision(noise[series])
        yield equations, noise_precision, noise


def expected_path(posterior: Posterior, sampler: PrecisionSampler) -> Floats:
    """Average the conditional mean of the standardised path over the draws."""
    total = np.zeros(sampler.base.shape)
    for equations, noise_precision, _ in each_system(posterior, sampler):
        total += sampler.mean(equations, noise_precision)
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
    for number, (equations, noise_precision, _) in enumerate(each_system(posterior, sampler)):
        before_each(number)
        sampler.draw(equations, noise_precision, rng).take(cells, out=latent[number], mode="clip")
    return latent
