"""The default prior, under which a low-frequency series cannot oscillate unseen."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from mfbvar._support import check_choice
from mfbvar.priors._adaptive_minnesota import AdaptiveMinnesota
from mfbvar.priors._hierarchical import Kinds
from mfbvar.priors._normal_gamma import Group, NormalGamma
from mfbvar.priors._signal_equations import SignalEquations


@dataclass(frozen=True)
class SignalMinnesota(SignalEquations, AdaptiveMinnesota):
    """The default: `AdaptiveMinnesota`, with restraints on what low-frequency data cannot show.

    Aggregates hide a see-saw or a seasonal almost entirely. So a low-frequency series' own first
    lag is not negative, and its later lags are small. Its lags enter the equations of the
    base-frequency series under a scale of their own, which starts very tight: otherwise those
    equations bend the unobserved values to fit their own errors.

    Each series' scale and persistence, on which the prior rests, are measured without the extreme
    moves that it shares with others, so that a few months of 2020 do not set the prior for all.

    Parameters
    ----------
    own_variance, cross_variance, contemporaneous_variance, intercept_variance, lag_decay
        As in `AdaptiveMinnesota`.
    own_lag_mean : "auto", float or dict, default "auto"
        As there, but "auto" is 0.2 for a low-frequency series that is not a level. Such a series'
        own first lag has standard deviation 0.4, and is cut to [0, 0.97]; a level's, only at 0.
    local : bool, default True
        Whether each current value in the equation of a low-frequency series has a local scale,
        which lets a few indicators matter much and the rest hardly at all. Lags have none.
    indicator_variance : float, default 1.5
        The prior mean of the summed variances of the coefficients on the other series' current
        values, in the equation of a low-frequency series. Their first lags have 0.06 times that.
    feedback_variance : float, default 1e-4
        The prior mean of the variance of a low-frequency series' first lag in a base-frequency
        series' equation. It is exponential. A week allows less of an effect than a month, so for a
        weekly base it is multiplied by ``(12 / 52)**2``. Raise it, to 0.05 or so, to study the
        response of other series to that series' own shock. With `FactorVolatility` there is no
        feedback at all unless it is raised.
    relevant_indicators : float, default 3
        About how many of the current values matter. The local scales are gamma with mean one and
        shape ``relevant_indicators / (n - 1)``, so a larger panel is taken to be sparser.
    unseen_effects : bool, default False
        By default, whatever part of ``exog`` a low-frequency series' published values cannot see,
        such as a seasonal within the quarter, has no effect in its equation, and the other series
        enter it without the seasonal that ``exog`` accounts for. True leaves those effects to
        their vague prior.
    split_levels : bool, default False
        How the lags of a base-frequency level, such as an interest rate, enter the equation of a
        low-frequency series that is not a level. False shrinks each lag hard, which can reverse the
        response to that level's shock. True, as in the default model, restates them as the last
        level and the past changes. The level, over its own standard deviation, and the last change
        each have 0.12 times a current value's variance, and earlier changes decay by `lag_decay`.
    one_way : bool, default False
        True, as in the default model, counts a low-frequency series' lags as feedback in the
        equations of the low-frequency series before it too. Two such series then cannot drive each
        other into a see-saw that neither's aggregates show. It has no effect under
        `FactorVolatility`, whose model does not depend on the order of the series.
    near_exact : bool, default False
        True, as in the default model, first regresses each low-frequency series' published values
        on the indicators' aggregates. Where that leaves little unexplained, the priors of the
        series' error, level noise, drift and lags shrink with what is left.

    Notes
    -----
    Works with every volatility model. Like any prior that is given, it comes without level noise
    and a drifting mean: swap it in with `mfbvar.MFBVAR.replace` to keep them.
    """

    separate_low_frequency: bool = field(default=True, init=False, repr=False)
    indicator_variance: float = 1.5
    feedback_variance: float = 1e-4
    relevant_indicators: float = 3.0
    unseen_effects: bool = field(default=False, kw_only=True)
    split_levels: bool = field(default=False, kw_only=True)
    one_way: bool = field(default=False, kw_only=True)
    near_exact: bool = field(default=False, kw_only=True)

    tag = "signal_minnesota"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("unseen_effects", self.unseen_effects, (True, False))
        check_choice("split_levels", self.split_levels, (True, False))
        check_choice("one_way", self.one_way, (True, False))
        check_choice("near_exact", self.near_exact, (True, False))

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(0.1, 0.05, 0.3, 0.5, 1.0, {"a": 0.6}, True, 0.6, 0.05, 1.0)]

    @property
    def _is_one_way(self) -> bool:
        return self.one_way

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        own, cross = self._indicator_lags(Kinds.of(self.sample))
        groups = [
            Group("own_variance", self.own_variance, own),
            # Its many members are mostly draws from their prior, so given them it hardly moves.
            Group("cross_variance", self.cross_variance, cross, is_proposed=True),
        ]
        return self._with_signals(groups, None, self.local, self.unseen_effects, self.split_levels)
