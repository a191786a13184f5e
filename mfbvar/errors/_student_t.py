"""Student t errors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from mfbvar._support import Floats, check_positive
from mfbvar.components import Draws, ErrorLaw, State, recorded
from mfbvar.exceptions import SpecificationError

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_GRID = np.arange(3.0, 41.0)
_LOG_HEIGHTS = special.gammaln((_GRID + 1) / 2) - special.gammaln(_GRID / 2) - np.log(_GRID) / 2


@dataclass
class _Parameters:
    degrees_of_freedom: Floats | None = recorded("series")


@dataclass(frozen=True)
class StudentT(ErrorLaw[_Parameters]):
    """Student t errors, as in Carriero, Clark, Marcellino and Mertens: fat tails in every period.

    Each equation's error is normal times a scale s, with ``s**2 ~ IG(dof / 2, dof / 2)``.

    Parameters
    ----------
    dof : float, optional
        The degrees of freedom, above 2. By default each equation has its own, estimated under a
        uniform prior on the whole numbers from 3 to 40.

    Notes
    -----
    Works with every prior and volatility, and takes the place of outlier states. The model depends
    on the order of the series. ``sigma_u`` and the usual shock of ``irf`` include the factor
    ``dof / (dof - 2)`` on the variance.
    """

    dof: float | None = None

    tag = "student_t"

    def __post_init__(self) -> None:
        if self.dof is not None and check_positive("dof", self.dof) <= 2:
            raise SpecificationError(
                f"dof must be above 2, or the errors have no variance; got {self.dof!r}."
            )

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(None if self.dof else rng.choice(_GRID, self.sample.n_series))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """With s integrated out, draw ``P(dof) ~ prod(t_dof(sqrt(r)))``; and straight afterwards
        ``s**2 ~ IG((dof + 1) / 2, (dof + r) / 2)``.
        """
        own, is_free = state[self], ~self.sample._replaced
        squares = self.squares(state) * is_free
        if self.dof is None:
            tails = np.array([(dof + 1) / 2 * np.log1p(squares / dof).sum(axis=0) for dof in _GRID])
            log_odds = is_free.sum(axis=0) * _LOG_HEIGHTS[:, None] - tails
            own.degrees_of_freedom = _GRID[(log_odds + rng.gumbel(size=tails.shape)).argmax(axis=0)]
        dof = self._dof(vars(own))
        gamma = rng.standard_gamma((dof + 1) / 2, squares.shape)
        state.set_error_scale(np.where(is_free, np.sqrt((dof + squares) / 2 / gamma), 1.0))

    def mixing_law(self, draws: Draws) -> "rv_frozen":
        from scipy import stats

        return stats.invgamma(self._dof(draws) / 2, scale=self._dof(draws) / 2)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        state[self].degrees_of_freedom = self.start(state, rng).degrees_of_freedom

    def statistics(self, state: State) -> dict[str, Floats | float]:
        half = self._dof(vars(state[self])) / 2
        quantiles = special.gammainc(half, half / state.error_scale**2)
        return {"scale's quantile": quantiles.mean(axis=0), "its spread": quantiles.std(axis=0)}

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(), cls(4.0)]

    def _dof(self, draws: Draws) -> Floats | float:
        return self.dof or draws["degrees_of_freedom"]
