"""The parts of a model, and which go together."""

from typing import NamedTuple

from mfbvar.components import ErrorLaw, Mean, Prior, Sample, Volatility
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
                f"{type(self.volatility).__name__} (sv=True, the default). Pair it with sv=False "
                "or sv=CommonVolatility(), or use prior=AdaptiveMinnesota(), which works with any "
                "sv."
            )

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
