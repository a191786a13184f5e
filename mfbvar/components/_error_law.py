"""The base class of the error laws."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from mfbvar._support import Floats
from mfbvar.components._log_codes import decode, encode
from mfbvar.components._part import Draws, P, Part, Variation
from mfbvar.components._state import State

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# Scales from 0.07 to 1,800, closest around one, where a nearly normal law has all its mass.
_LOG_GRID = np.sinh(np.linspace(-2.4, 3.4, 59)) / 2


class ErrorLaw(Part[P], abstract=True):
    """The law of s, the scales that multiply single errors, whatever the volatility.

    Given the part's parameters, the scales are independent. Write `mixing_law`, and an `update`
    that draws s given `squares` and passes it to ``state.set_error_scale``. s starts at one. A law
    that is not continuous writes `future`, `grid` and `inflation` in place of `mixing_law`.

    Attributes
    ----------
    screen : float or None
        What the model's ``screen="auto"`` means with this law. A large scale discounts a wild value
        in its own equation only, so by default McCracken and Ng's (2016) rule sets it aside.
    grid_is_exact : bool
        Whether `grid` is the law itself. The sampler then also draws the scales near missing cells
        with those cells integrated out.
    """

    slot = "errors"
    screen: ClassVar[float | None] = 10.0
    varies: ClassVar[Variation] = "separately"
    grid_is_exact: ClassVar[bool] = False
    _draws_what = "scales of the errors"

    def squares(self, state: State) -> Floats:
        """Give the (nobs, n) squares r, whose likelihood is ``exp(-r / (2 * s**2)) / s``."""
        return state._squared_errors(self.sample.variance_floor) * state._volatility_weight

    def mixing_law(self, draws: Draws) -> "rv_frozen":
        """Give the law of ``s**2``, from `scipy.stats`, with arguments that fit (draws, n)."""
        raise NotImplementedError(f"{type(self).__name__} needs mixing_law().")

    def future(self, count: int, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield the (count, n) scales of one new period after another, for `count` draws."""
        law = self.mixing_law(draws)
        while True:
            yield np.sqrt(law.rvs((count, self.sample.n_series), random_state=rng))

    def grid(self, draws: Draws) -> tuple[Floats, Floats]:
        """Give K rising scales, and probabilities that broadcast to (draws, n, K).

        ``apply`` and ``news`` judge new values under this discrete law.
        """
        logs = _LOG_GRID[:, None, None]
        density = self.mixing_law(draws).logpdf(np.exp(2 * logs)) + 2 * logs
        masses = special.softmax(density + np.log(np.gradient(logs, axis=0)), axis=0)
        return np.exp(_LOG_GRID), np.moveaxis(masses, 0, -1)

    def inflation(self, draws: Draws) -> Floats | float:
        """Give the factor on an ordinary error's variance, as in ``sigma_u``: the mean of s**2."""
        return self.mixing_law(draws).mean()

    # The draws keep h + log(s**2) in any case. These two keep what it takes to tell them apart.

    def _pack(self, scales: Floats) -> Any:
        return encode(2 * np.log(scales))

    def _unscaled(self, total: Floats, packed: Any, later: Floats) -> Floats:
        """Give one period's h from its `total`, its packed scales and the next period's h."""
        return total - decode(packed)
