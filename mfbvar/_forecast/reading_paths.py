"""Draws of a reading itself: what it measures, its bias, and errors where it is unpublished."""

import numpy as np
from scipy import sparse

from mfbvar._fit.posterior import Posterior, stream
from mfbvar._links.maps import Periods
from mfbvar._links.rows import is_growth
from mfbvar._links.shares import to_own_rate
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


def reading_path(
    model: Specification, posterior: Posterior, column: int, measured: Floats
) -> Floats:
    """Take the (draws, periods) values that it measures, which run to the end of the index."""
    assert model.links is not None
    panel, spec, count = model.shown, model.shown.series[column], len(measured)
    series = panel.series[panel.position(model.links.readings[spec.name].of)]
    group, scale = model.error_of(column)
    sd, bias, noise_sd = (
        scale * x[:, [group - model.layout.n_series]] for x in posterior.link_errors()
    )
    periods = Periods.of(panel.index[-measured.shape[1] :], spec.freq, spec.aggregation)
    factor, shift = to_own_rate(spec, series)
    path = factor * measured + shift + bias / periods.sums.sum(axis=1).mean()
    expected, published = path @ periods.sums.T, spec.published.reindex(periods.index).to_numpy()

    # A period's random numbers do not depend on the horizon, nor on where the draws start.
    every = len(model.maps.periods(column).index)
    normals = stream(posterior.seed, "readings", column).standard_normal((every, count))
    errors, seen = sd * normals[every - len(published) :].T, np.flatnonzero(~np.isnan(published))
    if noise_sd.any():
        lag = sparse.eye_array(len(panel.index), k=-1)
        loadings = periods.sums - is_growth(model.maps, column) * periods.sums @ lag
        noise = stream(posterior.seed, "readings", column, 1).standard_normal(
            (len(panel.index), count)
        )
        errors += noise_sd * (loadings @ noise).T
        # The published errors tell of the noise that later ones share.
        shared = (loadings @ loadings[seen].T).toarray()
        sizes, vectors = np.linalg.eigh(shared[seen])
        gaps = (published - expected - errors)[:, seen] @ vectors
        errors += gaps * noise_sd**2 / (sd**2 + noise_sd**2 * sizes) @ (shared @ vectors).T
    path = periods.met(path, np.where(np.isnan(published), expected + errors, published))
    data = panel.values[-path.shape[1] :, column]
    return np.where(np.isnan(data), path, data)
