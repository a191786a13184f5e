"""Blanchard and Quah's shocks."""

import numpy as np

from mfbvar._fit.dynamics import long_run_effects
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._support import Floats
from mfbvar.identification._measures import draws_with_a_long_run
from mfbvar.identification._ordered import Ordered
from mfbvar.identification._scheme import Identification, Request, evenly_spaced


class LongRun(Ordered):
    """In the long run, each series' shock moves the level of none of the series before it.

    This is Blanchard and Quah (1989): with output growth first, only the first shock has a lasting
    effect on output. The long run is the sum of all responses, so all series but the last must
    enter the model as growth rates or changes. Unstable draws are left out.

    Parameters
    ----------
    order, shocks : list of names, optional
        As in :class:`Recursive`.
    signs : list of 1 or -1, optional
        The sign of the sum of each series' responses to its own shock; by default 1. With
        unemployment second, ``[1, -1]`` makes the demand shock an expansion.

    Notes
    -----
    With an exogenous block, a shock is the block's if its series is.
    """

    _kind = "long-run"

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        model, total = estimation.model, len(estimation.posterior)
        names, columns = self._names(model), self._columns(model).tolist()
        usable, facts = draws_with_a_long_run(estimation, columns[:-1])
        source = evenly_spaced(usable, total, request.draws)
        return Identification(self, estimation, names, columns, request.row, source, facts=facts)

    def _measured(self, posterior: Posterior, batch: slice) -> tuple[Floats, Floats]:
        """``C = (I - B[1] - ... - B[p])^-1``."""
        coefs = posterior.parameters(batch).coefs
        identity = np.eye(coefs.shape[2])
        return long_run_effects(coefs, identity), identity - coefs.sum(axis=1)
