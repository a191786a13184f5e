"""The design's cross-products, without redoing those that cannot have changed."""

import numpy as np

from mfbvar._compile import kernel
from mfbvar._latent.design import build_design
from mfbvar._latent.sampler import Observations, PrecisionSampler
from mfbvar._numerics.dense import weighted_gram
from mfbvar._numerics.lanes import LANES, add_scaled, load, peek, poke, store, zeros
from mfbvar._support import Floats, Ints
from mfbvar.components import State

# Above this share of the work, the bookkeeping costs more than it saves.
_MOST_WORK = 0.6


class DesignGram:
    """Gives the lower triangle of ``design' diag(period_weight) design``.

    If it `is_shared`, that times its constant precision is every equation's curvature. If weights
    and mean are `fixed`, only the columns of series that are never seen, and the rows that hold
    some other missing cell, change from sweep to sweep.
    """

    def __init__(self, sampler: PrecisionSampler, is_shared: bool, fixed: bool) -> None:
        self.is_shared = is_shared
        missing, layout = sampler.pattern.missing, sampler.pattern.layout
        unknown = build_design(
            np.zeros((len(missing), layout.n_deterministic)), missing.astype(float), layout.lags
        )
        changing = unknown.all(axis=0)
        self._columns = np.flatnonzero(changing)
        self._rows = np.flatnonzero(unknown[:, ~changing].any(axis=1))
        work = 2 * changing.mean() + len(self._rows) / len(unknown)
        self._reuses = fixed and work < _MOST_WORK
        self._sampler = sampler
        self._fixed: tuple[Observations, Floats] | None = None

    def __call__(self, state: State) -> Floats:
        design, width = state.design, state.design.shape[1]
        if not self._reuses:
            return weighted_gram(design, state._period_weight, width)
        if self._fixed is None or self._fixed[0] is not self._sampler.observations:
            known = design.copy()
            known[self._rows], known[:, self._columns] = 0.0, 0.0
            self._fixed = (
                self._sampler.observations,
                weighted_gram(known, state._period_weight, width),
            )
        gram = weighted_gram(design[self._rows], np.ones(len(self._rows)), width)
        gram += self._fixed[1]
        _fill_columns(design, self._columns, gram)
        return gram


@kernel
def _fill_columns(design: Floats, columns: Ints, gram: Floats) -> None:
    nobs, width = design.shape
    values, sums = np.zeros((nobs, LANES)), np.empty((4, LANES))
    for first in range(0, len(columns), LANES):
        batch = columns[first : first + LANES]
        for t in range(nobs):
            for k in range(len(batch)):
                poke(values, LANES * t + k, peek(design, t * width + peek(batch, k)))
        for c0 in range(0, width, 4):
            c1, c2, c3 = min(c0 + 1, width - 1), min(c0 + 2, width - 1), min(c0 + 3, width - 1)
            s0 = s1 = s2 = s3 = zeros()
            for t in range(nobs):
                latent, row = load(values, LANES * t), t * width
                s0 = add_scaled(s0, latent, peek(design, row + c0))
                s1 = add_scaled(s1, latent, peek(design, row + c1))
                s2 = add_scaled(s2, latent, peek(design, row + c2))
                s3 = add_scaled(s3, latent, peek(design, row + c3))
            for part, total in enumerate((s0, s1, s2, s3)):
                store(sums, LANES * part, total)
            for other in range(c0, c3 + 1):
                for k in range(len(batch)):
                    gram[max(other, batch[k]), min(other, batch[k])] = sums[other - c0, k]
