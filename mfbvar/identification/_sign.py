"""Sign restrictions."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mfbvar.identification._linked import responding
from mfbvar.identification._measures import ReducedForm
from mfbvar.identification._restriction import OnResponses, Term
from mfbvar.identification._scheme import check_sign


@dataclass(frozen=True, repr=False)
class Sign(OnResponses):
    """A shock raises a series, or lowers it.

    Parameters
    ----------
    shock : name
        Any name of your choice. All restrictions that use it describe one shock.
    series : name
        The series that responds.
    sign : 1 or -1
        The sign of its response.
    horizons : int, list of int or "long run", default 0
        In base periods; 0 is the impact. "long run" is the sum of all responses, which is the
        lasting effect on the level of a growth series. It leaves unstable draws out.
    cumulative : bool, default False
        Restrict the sum of the responses up to each horizon: the level of a growth series.
    aggregate : bool, default False
        Restrict a low-frequency series as it is published, for the period that ends at each
        horizon. A shock in the first month of a quarter shows in that quarter's GDP at horizon 2.
        With `cumulative`, this is the level of quarterly GDP.
    """

    shock: Hashable
    series: Hashable
    sign: int
    horizons: int | str | Iterable[int] = 0
    _: KW_ONLY
    cumulative: bool = False
    aggregate: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(sign=check_sign(self.sign))

    def _term(self, form: ReducedForm, shock: int, dates: list[int]) -> Term:
        rows = self.sign * form.rows(self._measure(responding(form.estimation.model)))
        # A story about a period must be about the shock that the signs describe.
        if dates and form.estimation.model.parts.variances_vary_separately:
            dated = rows[:, None] * form.relative_sd(dates)[:, :, None]
            rows = np.concatenate([rows, dated.reshape(len(rows), -1, rows.shape[2])], axis=1)
        return Term(shock, signs=rows)
