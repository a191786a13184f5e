"""Zero restrictions."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, field

from mfbvar.identification._algebra.zero_weights import ZeroedResponse
from mfbvar.identification._linked import responding
from mfbvar.identification._measures import ReducedForm
from mfbvar.identification._restriction import OnResponses, Term


@dataclass(frozen=True, repr=False)
class Zero(OnResponses):
    """A shock does not move a series.

    Each horizon is one zero. Of n series, the shock with the most zeros may have n - 1, the next
    n - 2, and so on. Draws are weighted as in Arias, Rubio-Ramirez and Waggoner (2018), but
    on standardised series, so that their units do not matter. See ``zero_weights`` in
    :meth:`mfbvar.MFBVARResults.identify`.

    Parameters
    ----------
    shock, series, horizons, cumulative, aggregate
        As in :class:`Sign`.
    """

    shock: Hashable
    series: Hashable
    sign: int = field(default=0, init=False)
    horizons: int | str | Iterable[int] = 0
    _: KW_ONLY
    cumulative: bool = False
    aggregate: bool = False

    _allows_a_block = False

    def _term(self, form: ReducedForm, shock: int, dates: list[int]) -> Term:
        measured = self._measure(responding(form.estimation.model))
        reach, is_long_run = form.reach(measured), measured.is_long_run
        zeros = (ZeroedResponse(shock, reach, row, is_long_run) for row in measured.weights)
        return Term(shock, zeros=tuple(zeros))
