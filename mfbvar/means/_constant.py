"""No mean but the VAR's own."""

from dataclasses import dataclass

from mfbvar.components import Mean, NoParameters


@dataclass(frozen=True)
class ConstantMean(Mean[NoParameters]):
    """The mean is the one that the intercept, lags and exogenous regressors imply."""

    tag = "constant_mean"
    varies = "never"
