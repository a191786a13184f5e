"""Forecasts, and the missing values of other data, at each draw's parameters."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from scipy import sparse

from mfbvar._fit.conditional import Conditional
from mfbvar._fit.posterior import Posterior, hidden_places, stream
from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._support import Floats

Laws = Iterable[tuple[slice, BatchLaw]]


def simulate_future(
    posterior: Posterior,
    exog: Floats,
    size: float = 1.0,
    sds: Callable[[slice], Iterable[Floats]] | None = None,
) -> Floats:
    """Draw (draws, steps, n) future values, one step for each row of `exog`.

    A shorter horizon gives the first steps of a longer one. `size` multiplies shocks and noise.
    `sds` takes the place of `Posterior.future_source_sds`.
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
        ahead = range(len(exog)), (sds or posterior.future_source_sds)(batch), offsets
        for step, sd, offset in zip(*ahead, strict=False):
            latest = coefficients[:, :, first:] @ recent
            latest += coefficients[:, :, :first] @ deterministic[step, :, None]
            latest += mixing @ (size * sd * rng.standard_normal(sd.shape))[:, :, None]
            recent = np.concatenate([latest, recent[:, :-n]], axis=1)
            future[batch, step] = units.restore(latest[:, :, 0] + offset)
    return future


def future_noise(posterior: Posterior, steps: int) -> Floats:
    """Give the (draws, steps, n) part of those values that is level noise."""
    term, units = posterior.parts.noise, posterior.units
    effects = np.zeros((len(posterior), steps, posterior.layout.n_series))
    series = term.affected_series
    for batch in posterior.batches() if len(series) else ():
        path = [
            posterior.draws[term._key][batch, -1],
            *islice(posterior.onwards(term, batch), steps),
        ]
        added = term._effects(np.stack(path, axis=1), series)[:, 1:]
        effects[batch, :, units.order[series]] = added * units.scale[series]
    return effects


def expected_path(conditional: Conditional, laws: Laws) -> Floats:
    """Average the conditional mean of the standardised path over the draws."""
    base, total, count = conditional.sampler.base, 0.0, len(conditional.posterior)
    weights = conditional.weights(conditional.missing_cells)
    for batch, law in laws:
        means = law.values(weights, np.zeros((1, weights.reach, law.count)))[0]
        total += means[:, : batch.stop - batch.start].sum(axis=1)
    return base + (conditional.missing_cells.T @ total).reshape(base.shape) / count


def redraw_missing(
    conditional: Conditional, laws: Laws, rng: np.random.Generator
) -> dict[str, Floats]:
    """Draw the missing cells and hidden paths, once for each draw of the parameters."""
    posterior, sampler = conditional.posterior, conditional.sampler
    pattern, base = sampler.pattern, sampler.base
    known, terms = base[pattern.missing], [x for x in posterior.parts.terms if x.hidden_paths()]
    wanted = sparse.vstack([conditional.missing_cells @ pattern.basis, pattern.path_basis])
    weights = Weights(wanted @ conditional.structure.placing)
    drawn: dict[str, Floats] = {"latent": np.empty((len(posterior), len(known)))}
    for term in terms:
        drawn[term._key] = np.empty((len(posterior), len(base), len(term.affected_series)))
    for batch, law in laws:
        values = law.draw(weights, rng).T[: batch.stop - batch.start]
        np.add(values[:, : len(known)], known, out=drawn["latent"][batch])
        paths = values[:, len(known) :].reshape(len(values), len(base), len(pattern.paths))
        for term in terms:
            places, own = hidden_places(term), drawn[term._key][batch]
            if (carried := posterior.draws.get(term._key)) is not None:
                own[:] = carried[batch]
            for number, place in enumerate(places):
                # A walk is drawn from zero.
                start = 0.0 if carried is None else carried[batch, :1, place]
                np.add(paths[:, :, number], start, out=own[:, :, place])
            paths = paths[:, :, len(places) :]
    return drawn
