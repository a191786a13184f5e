"""Conditions on weighted sums of the cells, as a correction of low rank to a draw without them.

Let x be that draw, with the covariance S, and ``F x + u`` the sums, where u has the variances R.
Then ``x + S F' (F S F' + R)^-1 m`` is a draw given that each sum is its own value plus the move m.
"""

import numpy as np
from scipy import sparse

from mfbvar._fit.conditional import Conditional, filled
from mfbvar._fit.posterior import stream
from mfbvar._support import Floats

# The effects of unit moves are kept for later passes, unless they have more numbers than this.
_MOST_KEPT = 2**23


class Correction:
    """`sums` weighs the standardised cells, and `variances` is the (draws, sums) R.

    Cells are worked out from the period `recent`, and earlier ones only if they are asked for.
    """

    def __init__(
        self, conditional: Conditional, sums: sparse.sparray, variances: Floats, recent: int
    ) -> None:
        self._conditional, self._sums = conditional, conditional.weights(sums)
        self._variances, self._since = variances, recent
        self._found: Floats | None = None
        self._found_for: Floats | None = None  # the moves, unless it holds each one's effect

    def series(self, moves: Floats, column: int, first: int) -> Floats:
        """Give one of the user's series from period `first`, after the (sums, draws) moves."""
        posterior, sampler = self._conditional.posterior, self._conditional.sampler
        if first < self._since:
            self._since, self._found = 0, None
        if self._found is None or not (self._found_for is None or self._found_for is moves):
            self._found = self._solve(moves)
        units, cells = posterior.units, posterior.cells[first:, column]
        series, is_missing = units.internal[column], cells >= 0
        found = self._found[:, cells[is_missing] - len(self._conditional.missing_cells.indices)]
        drawn = found[0] + sampler.base[first:, series][is_missing, None]
        drawn += np.einsum("kcd,kd->cd", found[1:], moves) if self._found_for is None else found[1]
        path = np.tile(posterior.values[first:, column], (len(posterior), 1))
        path[:, is_missing] = drawn.T * units.scale[series] + units.center[series]
        return path

    def _solve(self, moves: Floats) -> Floats:
        """Give (1 + effects, cells, draws): the draws, then what unit moves or these add."""
        conditional, sums, posterior = self._conditional, self._sums, self._conditional.posterior
        earlier = np.count_nonzero(posterior.cells[: self._since] >= 0)
        cells = conditional.weights(conditional.missing_cells[earlier:])
        self._found_for = moves if moves.size * cells.count > _MOST_KEPT else None
        is_kept, each = self._found_for is None, np.eye(sums.count)
        found = np.empty((1 + (sums.count if is_kept else 1), cells.count, len(posterior)))
        for batch, law in conditional.each_law("Scenario", 3 * sums.count * sums.reach):
            lanes, count = filled(batch, law), batch.stop - batch.start
            rng = stream(posterior.seed, "paths", batch.start)
            found[0, :, batch] = law.draw(cells, rng)[:, :count]
            if sums.count:
                half = law.moments(sums)[1]
                spread = half @ half.swapaxes(1, 2) + self._variances[lanes, :, None] * each
                wanted = each[None] if is_kept else moves.T[lanes, :, None]
                pushes = np.linalg.solve(spread, wanted).swapaxes(1, 2) @ half
                shocks = np.zeros((pushes.shape[1], cells.reach, law.count))
                shocks[:, : sums.reach] = pushes.transpose(1, 2, 0)[:, ::-1][:, : cells.reach]
                found[1:, :, batch] = law.values(cells, shocks, of_mean=0.0)[..., :count]
        return found
