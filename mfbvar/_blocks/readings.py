"""The errors of links: for each reading its size, a bias, and the size of any noise of its own.

A reading's gaps from what it measures are ``bias + e + N u``, for white e and u. u is always
integrated out, which leaves a banded covariance ``var(e) I + var(u) N N'``.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from mfbvar._numerics.slice import slice_step
from mfbvar._numerics.sparse_rows import gram_band
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components import Draws, Part, Sample, State, recorded
from mfbvar.noise import PRIOR_SD

# In units of the measured series' residual, var(e) is inverse gamma and the bias standard normal.
# So small a rate lets a reading be nearly exact, and still keeps it from being wholly so.
_SHAPE, _RATE, _FIRST_SD = 1.0, 0.02, 0.3


@dataclass
class _Parameters:
    reading_sd: Floats | None = recorded("reading_sd_of")
    reading_bias: Floats | None = recorded("reading_bias_of", signed=True)
    reading_noise_sd: Floats | None = recorded("reading_noise_sd_of")


class Readings(Part[_Parameters], abstract=True):
    """Those of all readings."""

    slot = "readings"
    _draws_what = "errors of the readings"

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        links = self.sample._links
        first = np.full(len(links.sd), _FIRST_SD), 0 * links.sd, links.noise_sd
        marked = zip(first, _marks(self.sample).values(), strict=True)
        return _Parameters(*(x[marks] if marks.any() else None for x, marks in marked))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw each bias, and move each log variance by a slice step."""
        links, gaps = self.sample._links, self.gaps(state)
        sds, biases, noise_sds = link_errors(self.sample, vars(state[self]))
        for k, (rows, band) in self._rows.items():
            logs = 2 * np.log([sds[k], noise_sds[k] or 1.0])
            if links.has_bias[k]:
                shares = _solve(band, logs, np.ones(len(rows)))[0]
                precision = 1 + shares.sum()
                biases[k] = rng.normal(shares @ gaps[rows] / precision, precision**-0.5)
            for which in np.flatnonzero([links.is_estimated[k], noise_sds[k]]).tolist():
                given = band, gaps[rows] - biases[k], links.noise_sd[k], logs, which
                logs[which] = slice_step(partial(_log_density, *given), logs[which], 1.0, rng)
            sds[k], noise_sds[k] = np.exp(logs / 2)
        self._keep(state, sds, biases, noise_sds)

    def gaps(self, state: State) -> Floats:
        """Give each link row's value, less what it weighs of the data and their level noise."""
        latent = self.sample._latent
        links, published = latent.pattern.links, latent.observations.published
        gaps = published[len(published) - len(links.group) :] - links.cells @ state.data.ravel()
        return gaps - links.noise @ (state._offset - state.mean).ravel()

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        links, count = self.sample._links, len(self.sample._links.sd)
        sds = np.sqrt(_RATE / rng.standard_gamma(_SHAPE, count))
        noise_sds = links.noise_sd * rng.lognormal(0, PRIOR_SD / 2, count)
        self._keep(state, sds, rng.standard_normal(count), noise_sds)

    def statistics(self, state: State) -> dict[str, Floats | float]:
        sds, biases, noise_sds = link_errors(self.sample, vars(state[self]))
        squares, gaps = [], self.gaps(state)
        for k, (rows, band) in self._rows.items():
            errors, logs = gaps[rows] - biases[k], 2 * np.log([sds[k], noise_sds[k] or 1.0])
            squares.append(errors @ _solve(band, logs, errors)[0] / len(rows))
        return {"on their scale": np.log(squares)}

    def reported_draws(self, name: str, draws: Floats) -> Floats:
        return draws * self.sample._links.scale[_marks(self.sample)[name]]

    def _labels_along(self, dim: str) -> list[Hashable]:
        marks = _marks(self.sample)[dim.removesuffix("_of")]
        return [self.sample._links.names[k] for k in np.flatnonzero(marks)]

    def _keep(self, state: State, *values: Floats) -> None:
        for (name, marks), each in zip(_marks(self.sample).items(), values, strict=True):
            setattr(state[self], name, each[marks] if marks.any() else None)

    @cached_property
    def _rows(self) -> dict[int, tuple[Ints, Floats]]:
        """By reading, its rows and their ``N N'``."""
        links = self.sample._latent.pattern.links
        rows = {k: np.flatnonzero(links.group == k) for k in np.flatnonzero(links.is_reading)}
        return {int(k): (x, gram_band(links.own[x])) for k, x in rows.items() if len(x)}


def link_errors(sample: Sample, draws: Draws, count: int | None = None) -> list[Floats]:
    """Give each link's standardised sd, bias and noise's sd, in a state or in `count` draws."""
    shape = (*([] if count is None else [count]), len(sample._links.sd))
    found: list[Floats] = [sample._links.sd + np.zeros(shape), np.zeros(shape), np.zeros(shape)]
    for each, (name, marks) in zip(found, _marks(sample).items(), strict=True):
        if marks.any():
            each[..., marks] = draws[name]
    return found


def has_parameters(sample: Sample) -> bool:
    """Tell whether anything about the links is estimated."""
    return any(marks.any() for marks in _marks(sample).values())


def _marks(sample: Sample) -> dict[str, Bools]:
    links = sample._links
    return {
        "reading_sd": links.is_estimated,
        "reading_bias": links.has_bias,
        "reading_noise_sd": links.noise_sd > 0,
    }


def _solve(band: Floats, logs: Floats, vector: Floats) -> tuple[Floats, Any]:
    """Give ``R^-1 vector``, and half of R's log determinant, for the two log variances."""
    covariance = math.exp(logs[1]) * band
    covariance[0] += math.exp(logs[0])
    root, solved, _ = lapack.dpbsv(covariance, vector, lower=1)
    return solved, np.log(root[0]).sum()


def _log_density(
    band: Floats, errors: Floats, median_sd: float, logs: Floats, which: int, value: float
) -> float:
    solved, half = _solve(band, np.where(np.arange(2) == which, value, logs), errors)
    if which:
        prior = -((value - 2 * math.log(median_sd)) ** 2) / (2 * PRIOR_SD**2)
    else:
        prior = -_SHAPE * value - _RATE * math.exp(-value)
    return float(prior - half - errors @ solved / 2)
