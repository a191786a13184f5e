"""The choices for ``MFBVAR(mean=...)``, and their base class."""

from mfbvar.components import Mean
from mfbvar.means._constant import ConstantMean
from mfbvar.means._drifting import DriftingMean
from mfbvar.means._seasonal import Seasonal
from mfbvar.means._steady_state import SteadyState

__all__ = ["ConstantMean", "DriftingMean", "Mean", "Seasonal", "SteadyState"]
