"""Cholesky shocks."""

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._support import Floats
from mfbvar.identification._ordered import Ordered
from mfbvar.identification._scheme import Identification, Request, evenly_spaced


class Recursive(Ordered):
    """On impact, each series' shock moves none of the series before it.

    Parameters
    ----------
    order : list of names, optional
        All the series. By default, in the order of the columns, with any exogenous block first.
    shocks : list of names, optional
        Names for the shocks, in that order. By default those of their series.
    signs : list of 1 or -1, optional
        Whether each shock raises its series on impact, as by default, or lowers it.

    Notes
    -----
    With an exogenous block, a shock is the block's if its series is.
    """

    _kind = "recursive"

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        model, total = estimation.model, len(estimation.posterior)
        source = evenly_spaced(None, total, request.draws)
        anchors = self._columns(model).tolist()
        return Identification(self, estimation, self._names(model), anchors, request.row, source)

    def _measured(self, posterior: Posterior, batch: slice) -> tuple[Floats, Floats]:
        identity = np.tile(np.eye(posterior.layout.n_series), (batch.stop - batch.start, 1, 1))
        return identity, identity
