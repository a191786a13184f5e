"""The parts of a model, and which go together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.variance_moves import VarianceLevel
from mfbvar._support import Bools
from mfbvar.components import ErrorLaw, Layout, Mean, Part, Prior, Sample, Term, Volatility
from mfbvar.components._factors import HasFactors
from mfbvar.components._prior import feeds_back
from mfbvar.exceptions import SpecificationError
from mfbvar.means import Seasonal
from mfbvar.noise import LevelNoise
from mfbvar.volatility._jumps import HasJumps


class Settings(NamedTuple):
    """What else the choice of parts decides. These are the values of a plain VAR."""

    rules_out_oscillation: bool = False
    holds_unseen_effects: bool = False  # at zero
    scales_without_crises: bool = False
    # The draw that replaces a screened value is kept from being an outlier itself. If it may be
    # one, it can grow wilder than that value, and pass for a shock to all series.
    calm_replacements: bool = False
    # These two say what stays in a VAR whose errors have factors: a low-frequency series'
    # regression on the current indicators, and its lags in their equations.
    regresses_on_indicators: bool = False
    has_feedback: bool = True
    is_one_way: bool = False  # among the low-frequency series
    follows_indicators: bool = False  # closely, where a regression shows that they leave little


@dataclass(frozen=True, eq=False)
class Parts:
    """One part for each slot, and one mean or more."""

    prior: Prior
    volatility: Volatility
    errors: ErrorLaw
    means: tuple[Mean, ...]
    noise: LevelNoise
    settings: Settings

    def __iter__(self) -> Iterator[Part]:
        return iter((self.prior, self.volatility, self.errors, *self.means, self.noise))

    def bind(self, sample: Sample) -> "Parts":
        """Give copies that know the sample, and each mean a slot of its own."""
        means = tuple(mean._bind(sample) for mean in self.means)
        for number, mean in enumerate(means[1:], 1):
            vars(mean).update(_number=number, slot=f"mean_{number + 1}")
        others = {x.slot: x._bind(sample) for x in self if not isinstance(x, Mean)}
        return replace(self, means=means, **others)  # type: ignore[arg-type]

    @cached_property
    def terms(self) -> list[Term]:
        """Those that have a path, in the order of their hidden paths: any level noise first."""
        return [term for term in (self.noise, *self.means) if len(term.affected_series)]

    @cached_property
    def moving_means(self) -> list[Mean]:
        """The means among them."""
        return [mean for mean in self.means if len(mean.affected_series)]

    @property
    def flat_mean(self) -> Mean | None:
        """The one that takes the intercept's place, if any."""
        return next((mean for mean in self.means if mean.replaces_intercept), None)

    @property
    def seasonal(self) -> Seasonal | None:
        """The mean that seasonal adjustment leaves out, if any."""
        return next((mean for mean in self.means if isinstance(mean, Seasonal)), None)

    @property
    def jumping(self) -> HasJumps | None:
        """The volatility, if it has a common component that jumps."""
        return self.volatility if isinstance(self.volatility, HasJumps) else None

    def check_pairing(self) -> None:
        """Refuse parts that make no sense together."""
        if self.prior.conjugate and not self.has_constant_variances:
            raise SpecificationError(
                f"The {type(self.prior).__name__} prior is conjugate, and does not work with "
                f"{type(self.volatility).__name__}"
                f"{' (sv=True, the default)' * self.is_recursive}. Pair it with "
                "sv=False or sv=CommonVolatility(), or use prior=AdaptiveMinnesota(), which works "
                "with any sv."
            )
        for number, mean in enumerate(self.means):
            for other in self.means[:number]:
                if type(other) is type(mean) or (
                    other.replaces_intercept and mean.replaces_intercept
                ):
                    raise SpecificationError(
                        f"mean has both {other!r} and {mean!r}, which do the same job. Give one "
                        "of them, with all the series."
                    )

    def excluded(
        self, layout: Layout, low_frequency: Bools, exogenous: Bools, kept: Sequence[int] = ()
    ) -> Bools:
        """Mark the (n, width) coefficients that are zero, or refuse a prior that allows none.

        The `kept` columns hold regressors that only some equations have, which are drawn apart.
        """
        (n, lags, first), reasons = layout, []
        zeros = np.zeros((n, layout.width), dtype=bool)
        current, earlier = zeros[:, -n:], np.tri(n, k=-1, dtype=bool)
        if exogenous.any():
            zeros[:, first:-n] = np.tile(np.outer(exogenous, ~exogenous), lags)
            reasons.append("exogenous_block")
        if kept:
            zeros[:, list(kept)] = True
            reasons.append("exog_series")
        if self.flat_mean is not None:
            zeros[:, 0] = True
            reasons.append(type(self.flat_mean).__name__)
        if not self.is_recursive:
            # This regression needs no order within either group.
            nowcasting = np.outer(
                low_frequency & self.settings.regresses_on_indicators, ~low_frequency
            )
            current[:] = earlier & ~nowcasting
            if not self.settings.has_feedback:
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
    def has_constant_variances(self) -> bool:
        """Whether v is drawn. Otherwise it is one, and h holds the level of each variance."""
        return not isinstance(self.volatility, VarianceLevel)

    @property
    def is_recursive(self) -> bool:
        """Whether current values tie the errors together, and no factors."""
        return not isinstance(self.volatility, HasFactors)

    @property
    def variances_vary(self) -> bool:
        """Whether the errors' variances change over time."""
        return {self.volatility.varies, self.errors.varies} != {"never"}

    @property
    def variances_vary_separately(self) -> bool:
        """Whether one equation's variance can change without the others'."""
        return "separately" in (self.volatility.varies, self.errors.varies)
