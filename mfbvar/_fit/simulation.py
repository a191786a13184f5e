"""Forecasts, and the missing values of other data, at each draw's parameters."""

from collections.abc import Callable, Iterator

import numpy as np

from mfbvar._fit.posterior import Posterior, hidden_places, hidden_sds, stream
from mfbvar._latent.sampler import Equations, PrecisionSampler
from mfbvar._support import Floats


def simulate_future(posterior: Posterior, exog: Floats, size: float = 1.0) -> Floats:
    """Draw (draws, steps, n) future values, one step for each row of `exog`.

    A shorter horizon gives the first steps of a longer one. `size` multiplies shocks and noise.
    """
    (n, lags, first), units = posterior.layout, posterior.units
    deterministic = units.deterministic(exog)
    future = np.empty((len(posterior), len(exog), n))
    for batch in posterior.batches() if len(exog) else ():
        rng = stream(posterior.seed, "shocks", batch.start)
        mixing = posterior.source_effects(batch)
        coefficients = posterior.standardised_coefficients(batch)
        recent = units.standardise(posterior.centred_paths(batch, -lags))
        recent = recent[:, ::-1].reshape(-1, n * lags, 1)
        offsets = posterior.future_terms(batch, size)
        ahead = range(len(exog)), posterior.future_source_sds(batch), offsets
        for step, sd, offset in zip(*ahead, strict=False):
            latest = coefficients[:, :, first:] @ recent
            latest += coefficients[:, :, :first] @ deterministic[step, :, None]
            latest += mixing @ (size * sd * rng.standard_normal(sd.shape))[:, :, None]
            recent = np.concatenate([latest, recent[:, :-n]], axis=1)
            future[batch, step] = units.restore(latest[:, :, 0] + offset)
    return future


def each_system(
    posterior: Posterior, sampler: PrecisionSampler
) -> Iterator[tuple[Equations, Floats, Floats]]:
    """Yield a draw's equations, the precisions of the sampler's rows, and measurement variances."""
    series, variances = sampler.pattern.constraints.series, posterior.measurement_variances()
    systems = posterior.equations(sampler.pattern.paths)
    sds = hidden_sds(posterior.parts, posterior.draws)
    changes = np.count_nonzero(np.diff(np.hstack([variances, sds]), axis=0, prepend=np.nan), 1)
    for equations, own, path_sd, is_new in zip(systems, variances, sds, changes, strict=True):
        if is_new:
            row_precision = sampler.measurement_precision(own[series], path_sd)
        yield equations, row_precision, own


def expected_path(posterior: Posterior, sampler: PrecisionSampler) -> Floats:
    """Average the conditional mean of the standardised path over the draws."""
    total = np.zeros(sampler.base.shape)
    for equations, row_precision, _ in each_system(posterior, sampler):
        total += sampler.mean(equations, row_precision)
    return total / len(posterior)


def redraw_missing(
    posterior: Posterior,
    sampler: PrecisionSampler,
    rng: np.random.Generator,
    before_each: Callable[[int], None] = lambda number: None,
) -> dict[str, Floats]:
    """Draw the sampler's missing cells and hidden paths, once for each draw of the parameters."""
    cells = np.flatnonzero(sampler.pattern.missing)
    latent = np.empty((len(posterior), len(cells)))
    paths = np.empty((len(posterior), len(sampler.base), len(sampler.pattern.paths)))
    for number, (equations, row_precision, _) in enumerate(each_system(posterior, sampler)):
        before_each(number)
        data, paths[number] = sampler.draw_with_paths(equations, row_precision, rng)
        data.take(cells, out=latent[number], mode="clip")
    drawn: dict[str, Floats] = {"latent": latent}
    for term in (x for x in posterior.parts.terms if x.hidden_paths()):
        places = hidden_places(term)
        own, paths = paths[:, :, : len(places)], paths[:, :, len(places) :]
        if (carried := posterior.draws.get(term._key)) is None:
            drawn[term._key] = np.ascontiguousarray(own)
        else:  # A walk is drawn from zero.
            drawn[term._key] = carried.copy()
            drawn[term._key][:, :, places] = own + carried[:, :1, places]
    return drawn
