"""The law of some data's missing values under each draw's parameters, a batch at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from mfbvar._compile import lean_kernel
from mfbvar._fit.posterior import Posterior, hidden_places, hidden_sds
from mfbvar._latent.batch import BatchLaw, Weights, aligned
from mfbvar._latent.batch_kernels import Numbers
from mfbvar._latent.batch_structure import Structure, shared
from mfbvar._latent.design import build_design, mean_effects
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._numerics.lanes import LANES, peek, poke
from mfbvar._support import Floats, Ints
from mfbvar._terminal import shown
from mfbvar.components._log_codes import decode

# A batch holds about this many numbers, unless eight draws need more.
_MOST_NUMBERS, _MOST_DRAWS = 2**21, 256
_PRECISIONS = np.exp(-decode(np.arange(-(2**15), 2**15)))


class Conditional:
    """`sampler` must have the hidden paths of all the posterior's terms.

    Of a mean that is a walk, only the first value is taken from the draws.
    """

    def __init__(self, posterior: Posterior, sampler: PrecisionSampler) -> None:
        self.posterior, self.sampler, lags = posterior, sampler, posterior.layout.lags
        self.structure = Structure(sampler, posterior.factors.variance.shape[1])
        self._design = build_design(sampler.observations.deterministic, sampler.base, lags)
        (_, biases, own), groups = posterior.link_errors(), posterior.measurement_variances()
        hidden = (
            hidden_sds(posterior.parts, posterior.draws),
            own[:, sampler.pattern.links.has_noise],
        )
        variances = np.column_stack([np.ones(len(posterior)), groups, np.hstack(hidden) ** 2])
        # Hard rows have no error, and no use for a precision.
        precisions = 1 / np.where(variances > 0, variances, np.inf)
        pulls = biases * precisions[:, 1 + posterior.layout.n_series : 1 + groups.shape[1]]
        self._sources = np.hstack([precisions, pulls])
        cells = sparse.eye_array(sampler.base.size, format="csr")
        self.missing_cells = cells[np.flatnonzero(sampler.pattern.missing)]
        self._shared: dict[Conditional, tuple[int, int]] = {}

    def weights(self, on_cells: sparse.sparray) -> Weights:
        """Express sums of the standardised data's cells, less their values at the base path."""
        return Weights(on_cells @ self.sampler.pattern.basis @ self.structure.placing)

    def each_law(
        self, doing: str, extra: int = 0, others: Sequence["Conditional"] = ()
    ) -> Iterator[tuple[slice, BatchLaw]]:
        """Yield the batches, for a caller that holds `extra` numbers for each draw.

        A law lasts until the next, and repeats its last draw to fill it. `others` may take it over.
        """
        total, law = len(self.posterior), _empty_law([self, *others], extra)
        for first in shown(range(0, total, law.count), doing, math.ceil(total / law.count)):
            self._load(law, batch := slice(first, min(first + law.count, total)))
            yield batch, law

    def take_over(self, law: BatchLaw, batch: slice, other: "Conditional") -> None:
        """Turn another's law of the same draws into this one, and keep what the two share."""
        if other not in self._shared:
            starts = {x.posterior.parts.prior.sample.index[0] for x in (self, other)}
            is_alike = np.array_equal(self._sources, other._sources)
            rows = self.structure.shared_rows(other.structure) * (is_alike and len(starts) == 1)
            self._shared[other] = rows, shared(self._design, other._design)
        rows, period = self._shared[other]
        if not rows:
            return self._load(law, batch)
        for mine, theirs in zip(self._codes(batch), other._codes(batch), strict=True):
            length = min(mine.shape[1], theirs.shape[1])
            differs = (mine[:, :length] != theirs[:, :length]).any(axis=0).any(axis=1)
            period = min(period, int(np.append(differs, True).argmax()))
        law.changed(period)
        law.switch(self.structure, rows)
        self._load_residuals(law, batch, period)
        return self.load_variances(law, batch, period)

    def load_variances(self, law: BatchLaw, batch: slice, first: int = 0) -> None:
        """Put in the posterior's variances, from a period after the lags."""
        relative, column = law.numbers.relative[: len(self._design)], 0
        for codes in self._codes(batch):
            _decode(
                np.require(codes, requirements=["C", "W"]), _PRECISIONS, first, column, relative
            )
            column += codes.shape[2]
        law.changed(first)

    def _codes(self, batch: slice) -> list[Ints]:
        """Give the errors' log variances, in one column if they move together, and the factors'."""
        posterior, common = self.posterior, self.posterior.factors.path[batch]
        own = posterior.draws["variance_path"][batch] if posterior.parts.variances_vary else None
        if not common.shape[2]:
            return [] if own is None else [own]
        shape = *common.shape[:2], posterior.layout.n_series
        return [np.broadcast_to(np.int16(0) if own is None else own, shape), common]

    def _load(self, law: BatchLaw, batch: slice) -> None:
        posterior, numbers, draws = self.posterior, law.numbers, filled(batch, law)
        (n, lags, _), width = posterior.layout, posterior.layout.width
        numbers.coefficients[:width, :n] = posterior.draws["coefficients"][draws].T
        numbers.coefficients[width:, :n] = -posterior.factors.loadings[draws].T
        for term in posterior.parts.moving_means:
            for place in hidden_places(term):
                columns = posterior.layout.column(np.arange(lags + 1), term.affected_series[place])
                start = posterior.draws[term._key][draws, 0, place]
                numbers.coefficients[0] -= numbers.coefficients[columns].sum(axis=0) * start
        numbers.usual[:n] = 1 / posterior.draws["variance"][draws].T
        numbers.readings[:] = self._sources[draws].T
        law.switch(self.structure)
        self._load_residuals(law, batch)
        self.load_variances(law, batch)

    def _load_residuals(self, law: BatchLaw, batch: slice, first: int = 0) -> None:
        posterior, design = self.posterior, self._design[first:]
        (n, lags, _), coefficients = posterior.layout, posterior.draws["coefficients"]
        residuals = law.numbers.residuals[first : len(self._design)]
        flat = law.numbers.coefficients[: design.shape[1]].reshape(design.shape[1], -1)
        np.matmul(design, flat, out=residuals.reshape(len(design), flat.shape[1]))
        for term in posterior.parts.moving_means:
            given = [k for k in range(len(term.affected_series)) if k not in hidden_places(term)]
            for lane, draw in enumerate(filled(batch, law) if given else ()):
                mean = np.zeros((len(design) + lags, n))
                path = posterior.draws[term._key][draw, first : first + len(mean)]
                mean[:, term.affected_series[given]] = path[:, given]
                residuals[:, :n, lane] -= mean_effects(coefficients[draw], mean, lags)


def _empty_law(users: Sequence[Conditional], extra: int) -> BatchLaw:
    posterior, periods = users[0].posterior, max(len(x._design) for x in users)
    (total, n, r), columns = posterior.factors.loadings.shape, posterior.layout.width
    width = sum(x.shape[2] for x in users[0]._codes(slice(0))) or 1
    storage = max(x.structure.storage for x in users)
    each = storage + (periods + columns) * (n + r) + periods * width + extra
    most = max(min(_MOST_NUMBERS // each, _MOST_DRAWS) // LANES, 1) * LANES
    count = LANES * math.ceil(total / math.ceil(total / most) / LANES)
    readings = users[0]._sources.shape[1:]
    shapes = (columns + r, n + r), (n + r,), (periods, width), (periods, n + r), readings
    numbers = Numbers(*(aligned(*shape, count) for shape in shapes))
    numbers.coefficients[:], numbers.usual[:], numbers.relative[:] = 0.0, 1.0, 1.0
    numbers.coefficients[columns:, n:] = np.eye(r)[..., None]
    return BatchLaw([x.structure for x in users], numbers)


def filled(batch: slice, law: BatchLaw) -> Ints:
    """Give the draw in each of a law's lanes."""
    return np.minimum(batch.start + np.arange(law.count), batch.stop - 1)


@lean_kernel
def _decode(codes: Ints, table: Floats, first: int, column: int, out: Floats) -> None:
    """Turn (draws, periods, n) log variances into (periods, n, lanes) precisions."""
    (draws, length, n), (periods, width, count) = codes.shape, out.shape
    for lane in range(0, count, LANES):
        for t in range(first, periods):
            for e in range(n):
                for d in range(lane, lane + LANES):
                    code = peek(codes, (min(d, draws - 1) * length + t) * n + e)
                    poke(out, (t * width + column + e) * count + d, peek(table, code + 2**15))
