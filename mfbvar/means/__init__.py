"""The choices for ``MFBVAR(mean=...)``, and their base class."""

from mfbvar.components import Mean
from mfbvar.means._constant import ConstantMean

__all__ = ["ConstantMean", "Mean"]
