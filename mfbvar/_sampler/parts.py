"""The parts of a model, and which go together."""

from typing import NamedTuple

import numpy as np

from mfbvar._support import Bools
from mfbvar.components import ErrorLaw, Layout, Mean, Prior, Sample, Volatility
from mfbvar.components._prior import feeds_back
from mfbvar.exceptions import SpecificationError
from mfbvar.noise import LevelNoise


class Parts(NamedTuple):
    """One part for each slot."""

    prior: Prior
    volatility: Volatility
    errors: ErrorLaw
    mean: Mean
    noise: LevelNoise

    def bind(self, sample: Sample) -> "Parts":
        """Give copies that know the sample."""
        return Parts._make(part._bind(sample) for part in self)

    def check_pairing(self) -> None:
        """Refuse parts that make no sense together."""
        if self.prior.conjugate and not self.volatility._has_constant_variances:
            raise SpecificationError(
                f"The {type(self.prior).__name__} prior is conjugate, and does not work with "
                f"{type(self.volatility).__name__}"
                f"{' (sv=True, the default)' * self.volatility._is_recursive}. Pair it with "
                "sv=False or sv=CommonVolatility(), or use prior=AdaptiveMinnesota(), which works "
                "with any sv."
            )

    def excluded(self, layout: Layout, low_frequency: Bools, exogenous: Bools) -> Bools:
        """Mark the (n, width) coefficients that are zero, or refuse a prior that allows none."""
        (n, lags, first), reasons = layout, []
        zeros = np.zeros((n, layout.width), dtype=bool)
        current, earlier = zeros[:, -n:], np.tri(n, k=-1, dtype=bool)
        if exogenous.any():
            zeros[:, first:-n] = np.tile(np.outer(exogenous, ~exogenous), lags)
            reasons.append("exogenous_block")
        if self.mean._replaces_intercept:
            zeros[:, 0] = True
            reasons.append(type(self.mean).__name__)
        if not self.volatility._is_recursive:
            # This regression needs no order within either group.
            nowcasting = np.outer(low_frequency & self.prior._shrinks_indicators, ~low_frequency)
            current[:] = earlier & ~nowcasting
            if not self.prior._needs_feedback:
                # Or the unobserved values would turn into a factor that the errors lack.
                zeros[:, first:-n] |= np.tile(feeds_back(low_frequency, exogenous), lags)
            reasons.append(type(self.volatility).__name__)
        if reasons and not self.prior.allows_zeros:
            raise SpecificationError(
                f"{reasons[0]} fixes some coefficients at zero, which the prior "
                f"{type(self.prior).__name__} does not allow for. Use one of mfbvar.priors, or see "
                "allows_zeros in mfbvar.priors.Prior."
            )
        return zeros

    @property
    def has_ordinary_stand_ins(self) -> bool:
        """Whether the draw that replaces a screened value is kept from being an outlier itself.

        If it may be one, it can grow wilder than that value, and pass for a shock to all series.
        """
        return self.prior._measures_ordinary_periods and self.errors._spares_stand_ins

    @property
    def variances_vary(self) -> bool:
        """Whether the errors' variances change over time."""
        return {self.volatility.varies, self.errors.varies} != {"never"}

    @property
    def variances_vary_separately(self) -> bool:
        """Whether one equation's variance can change without the others'."""
        return "separately" in (self.volatility.varies, self.errors.varies)

    @property
    def mean_varies(self) -> bool:
        """Whether the mean has a path."""
        return len(self.mean._series) > 0
