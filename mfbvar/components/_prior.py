"""The base class of the priors."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from mfbvar._support import Bools, Floats, Ints
from mfbvar.components._coefficient_law import CoefficientLaw
from mfbvar.components._part import Block, P, Part
from mfbvar.components._state import State

# Takes a row's prior precisions P. Gives its log marginal likelihood, short of log |P| / 2.
Evidence = Callable[[Floats], float]


def feeds_back(low_frequency: Bools, exogenous: Bools) -> Bools:
    """Mark by (equation, series) a low-frequency series' effect on its own side's indicators.

    Its effect beyond an exogenous block is no feedback: no other coefficient could carry it.
    """
    return np.outer(~low_frequency, low_frequency) & (exogenous[:, None] == exogenous)


class Refresh(Protocol):
    """A mixing move on the hyperparameters that belong to one equation."""

    def by_products(self, equation: int, curvature: Floats, linear: Floats) -> None:
        """Make it under the likelihood of that curvature and linear term (empty for zero)."""

    def by_periods(
        self, equation: int, regressors: Floats, weights: Floats, errors: Floats
    ) -> None:
        """Make it given the (width, nobs) sheared design. The row must be drawn next."""


class Offer(NamedTuple):
    """Other prior precisions for some equations, which have no bounds, basis or `Refresh`.

    `log_ratio` holds the hyperprior and the prior's normalising factor. `take` accepts the offer.
    """

    precision: dict[int, Floats]
    log_ratio: float
    take: Callable[[], None]


class Prior(Part[P], abstract=True):
    """The law of the coefficients A and the constant variances v.

    Write `law`. The sampler draws A and v from it and the data. If it has hyperparameters, also
    write `start`, and an `update` that draws them given ``state.coefficients``.

    Attributes
    ----------
    conjugate : bool
        Whether the law scales with v, which `StochasticVolatility` does not have.
    allows_zeros : bool
        Whether `law` ends in ``.without(self.sample.excluded)``, and `update` passes over those
        coefficients. `SteadyState`, `FactorVolatility` and ``exogenous_block`` need that.
    """

    slot = "prior"
    conjugate: ClassVar[bool] = False
    allows_zeros: ClassVar[bool] = False
    _draws_what = "shrinkage"
    _rules_out_oscillation: ClassVar[bool] = False
    # Whether sv=True brings the default model's outlier law, although the prior was given.
    _keeps_default_errors: ClassVar[bool] = False
    # Whether the series' scales and own lags are measured without crises.
    _measures_ordinary_periods: ClassVar[bool] = False

    def law(self, state: State) -> CoefficientLaw:
        """Give the law at the present hyperparameters."""
        raise NotImplementedError(f"{type(self).__name__} needs law().")

    @property
    def _shrinks_indicators(self) -> bool:
        """Whether a low-frequency series can be regressed on any number of current values."""
        return False

    @property
    def _needs_feedback(self) -> bool:
        """Whether the lags of a low-frequency series must stay in the others' equations."""
        return True

    def _variance_floor(self) -> Floats | float:
        """What stands in for the law of v, in ``sample.variance_floor``, if v is fixed at one."""
        return 0.0

    def _joint_block(self, gram: Callable[[State], Floats], with_moves: bool) -> Block | None:
        """One block for hyperparameters, v and A, where all equations weight periods alike."""
        return None

    def _refreshers(
        self,
        state: State,
        law: CoefficientLaw,
        due: range,
        rng: np.random.Generator,
        held: Ints | None = None,
    ) -> list[Refresh]:
        """Give any mixing moves for the equations that are `due`.

        They keep the state and `law` up to date, and leave alone the coefficients in the `held`
        columns, and their hyperparameters.
        """
        return []

    def _offer(self, state: State, law: CoefficientLaw, rng: np.random.Generator) -> Offer | None:
        """Propose hyperparameters, to be judged with the coefficients integrated out."""
        return None

    def _rescale(
        self,
        state: State,
        law: CoefficientLaw,
        equation: int,
        evidence: Evidence,
        rng: np.random.Generator,
    ) -> None:
        """Move a scale of a low-frequency series' coefficients on the others, if they have one.

        It keeps `law` up to date. The coefficients are integrated out, and must be drawn next.
        """
