"""The choices for ``MFBVAR(sv=...)``, and their base class."""

from mfbvar.components import Volatility
from mfbvar.volatility._common import CommonVolatility
from mfbvar.volatility._constant import ConstantVolatility
from mfbvar.volatility._factor import FactorVolatility
from mfbvar.volatility._mean_reverting import MeanRevertingVolatility
from mfbvar.volatility._stochastic import StochasticVolatility

__all__ = [
    "CommonVolatility",
    "ConstantVolatility",
    "FactorVolatility",
    "MeanRevertingVolatility",
    "StochasticVolatility",
    "Volatility",
]
