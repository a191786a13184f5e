"""No volatility."""

from dataclasses import dataclass

from mfbvar.components import NoParameters, Volatility


@dataclass(frozen=True)
class ConstantVolatility(Volatility[NoParameters]):
    """No lasting change in the errors' covariance: what ``sv=False`` means."""

    tag = "constant_volatility"
    varies = "never"
