"""What conditions change in a draw that was made without them.

Let x be that draw. Values that some cells are given shift the others by their regression on those.
Let S be the covariance then, and ``F x + u`` some sums, where u has the variances R. Adding
``S F' (F S F' + R)^-1 m`` gives a draw given that each sum is its own value plus the move m.
"""

import copy

import numpy as np
from scipy import sparse

from mfbvar._fit.conditional import Conditional, filled
from mfbvar._fit.posterior import Posterior
from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats

# The effects of unit moves are kept for later passes, unless they have more numbers than this.
_MOST_KEPT = 2**23


class Change(Conditional):
    """The law of the change, whose mean is zero but for the `shifts` of some cells.

    Those are standardised, by (period, internal series). The sampler has them as observed.
    """

    def __init__(
        self, posterior: Posterior, sampler: PrecisionSampler, shifts: dict[tuple[int, int], Floats]
    ) -> None:
        seen, sampler, self.shifts = sampler.observations, copy.copy(sampler), shifts
        sampler.observe(type(seen)(*(0 * x for x in seen[:-1]), seen.initial_sd))  # type: ignore[call-arg]
        super().__init__(posterior, sampler)
        self._sources[:, self._sources.shape[1] - len(sampler.pattern.links.is_reading) :] = 0.0

    def _load_residuals(self, law: BatchLaw, batch: slice, first: int = 0) -> None:
        layout, lanes, numbers = self.posterior.layout, filled(batch, law), law.numbers
        numbers.residuals[:] = 0.0
        for (period, series), shift in self.shifts.items():
            reached = numbers.residuals[period - layout.lags : period + 1]
            columns = layout.column(np.arange(len(reached)), series)
            reached += numbers.coefficients[columns] * shift[lanes]


class Correction:
    """`sums` weighs the standardised cells, and `variances` is the (draws, sums) R.

    Cells are worked out from the period `recent`, and earlier ones only if they are asked for.
    So is what level noise adds to them.
    """

    def __init__(
        self, change: Change, sums: sparse.sparray, variances: Floats, recent: int
    ) -> None:
        self._change, self._sums = change, change.weights(sums)
        self._variances, self._since, self._has_noise = variances, recent, False
        self._found: Floats | None = None
        self._found_for: Floats | None = None  # the moves, unless it holds each one's effect

    def series(self, moves: Floats, column: int, first: int, of_noise: bool = False) -> Floats:
        """Give the change in one of the VAR's series from `first`, for (sums, draws) moves."""
        units, missing = self._change.posterior.units, self._change.sampler.pattern.missing
        series, changes = units.internal[column], np.zeros((len(missing), moves.shape[1]))
        if self._change.shifts or moves.any():
            if first < self._since or of_noise > self._has_noise:
                self._since, self._found = self._since * (first >= self._since), None
                self._has_noise |= of_noise
            if self._found is None or not (self._found_for is None or self._found_for is moves):
                self._found = self._solve(moves)
            periods, owners = np.nonzero(missing[self._since :])
            own = np.flatnonzero((owners == series) & (self._since + periods >= first))
            found = self._found[:, own + of_noise * len(owners)]
            added = (
                np.einsum("kcd,kd->cd", found[1:], moves) if self._found_for is None else found[1]
            )
            changes[self._since + periods[own]] = found[0] + added
        for (period, owner), shift in () if of_noise else self._change.shifts.items():
            changes[period] += shift * (owner == series)
        return changes[first:].T * units.scale[series]

    def _solve(self, moves: Floats) -> Floats:
        """Give (1 + effects, cells, draws): what the shifts add, then unit moves or these."""
        change, sums, pattern = self._change, self._sums, self._change.sampler.pattern
        recent = change.missing_cells[np.count_nonzero(pattern.missing[: self._since]) :]
        bases = [pattern.basis, pattern.noise_basis][: 1 + self._has_noise]
        cells = Weights(sparse.vstack([recent @ x for x in bases]) @ change.structure.placing)
        self._found_for = moves if moves.size * cells.count > _MOST_KEPT else None
        is_kept, each = self._found_for is None, np.eye(sums.count)
        found = np.zeros((1 + (sums.count if is_kept else 1), cells.count, moves.shape[1]))
        for batch, law in change.each_law("Scenario", 3 * sums.count * sums.reach):
            lanes, count = filled(batch, law), batch.stop - batch.start
            if change.shifts:
                found[:1, :, batch] = law.values(cells, np.zeros((1, cells.reach, law.count)))[
                    ..., :count
                ]
            if sums.count:
                half = law.moments(sums)[1]
                spread = half @ half.swapaxes(1, 2) + self._variances[lanes, :, None] * each
                wanted = each[None] if is_kept else moves.T[lanes, :, None]
                # The sums' units differ.
                sds = np.sqrt(np.diagonal(spread, 0, 1, 2))[..., None]
                solved = np.linalg.solve(spread / sds / sds.swapaxes(1, 2), wanted / sds) / sds
                pushes = solved.swapaxes(1, 2) @ half
                shocks = np.zeros((pushes.shape[1], cells.reach, law.count))
                shocks[:, : sums.reach] = pushes.transpose(1, 2, 0)[:, ::-1][:, : cells.reach]
                found[1:, :, batch] = law.values(cells, shocks, of_mean=0.0)[..., :count]
        return found
