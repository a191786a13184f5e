"""One draw's law of all standardised cells, by dense algebra on its reduced form."""

import numpy as np

from tests import reference


def dense_law(conditional, draw):
    """Give the flat mean and the covariance, given the sampler's data."""
    posterior, sampler, one = conditional.posterior, conditional.sampler, slice(draw, draw + 1)
    (n, lags, first), pattern, given = posterior.layout, sampler.pattern, sampler.observations
    values, length = np.where(pattern.missing, np.nan, given.path), len(given.path)
    reduced, effects = posterior.standardised_coefficients(one)[0], posterior.source_effects(one)[0]
    coefs = reduced[:, first:].reshape(n, lags, n).swapaxes(0, 1)
    sigma = effects * posterior.source_variances(one, slice(length - lags))[0, :, None] @ effects.T
    intercept = given.deterministic[lags:] @ reduced[:, :first].T
    start = given.initial_mean, given.initial_sd
    mean, covariance = reference.joint_moments(values, intercept, coefs, sigma, *start)

    # The VAR holds for the data less the terms, and the first periods' prior is that of the data.
    offset, spread = _terms(posterior, draw, length)
    transition = reference._system(values, intercept, coefs, sigma, *start)[0]
    passed = np.linalg.solve(transition, transition * (np.arange(values.size) >= n * lags)[:, None])
    joint = mean + passed @ offset, covariance + passed @ spread @ passed.T
    noise = posterior.measurement_variances()[draw, pattern.constraints.series] * ~pattern.hard
    mean, covariance, _ = reference.condition(values, pattern.constraints, noise, lags, *joint)
    return mean.ravel(), covariance


def _terms(posterior, draw, length):
    n, same = posterior.layout.n_series, np.eye(length)
    shapes = {
        "noise": same,
        "differenced noise": same - np.eye(length, k=-1),
        "walk": np.tri(length)[:, 1:],
    }
    offset, spread = np.zeros((length, n)), np.zeros((length * n, length * n))
    for term in posterior.parts.terms:
        own = np.zeros((length, n))
        if term._key in posterior.draws:
            own[:, term.affected_series] = posterior.draws[term._key][draw, :length]
        for k, (series, kind) in enumerate(term.hidden_paths()):
            shape = term.hidden_sds(posterior.draws)[draw, k] * shapes[kind]
            spread[series::n, series::n] += shape @ shape.T
            own[:, series] = own[0, series]
        offset += own
    return offset.ravel(), spread
