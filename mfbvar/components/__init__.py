"""What a model is made of, for those who write a part of their own.

A model is made of `Part` objects: a `Prior`, a `Volatility`, an `ErrorLaw`, and one `Mean` or
more. On standardised data y, with z[t] holding the constant and exogenous regressors, then lags
1 to p of y less its mean and any level noise, and then the current value of that, the model is

    A z[t] = e[t],    e[t, i] ~ N(0, v[i] * exp(h[t, i]) * s[t, i]**2).

A is a unit lower triangle in the current values. The prior is the law of A and v, the volatility
that of h, and the error law that of s.
"""

from mfbvar._latent.design import Layout
from mfbvar._latent.paths import HiddenPath
from mfbvar.components._coefficient_law import CoefficientLaw
from mfbvar.components._error_law import ErrorLaw
from mfbvar.components._mean import Mean
from mfbvar.components._part import Block, Draws, Part
from mfbvar.components._prior import Prior
from mfbvar.components._records import NoParameters, recorded, unrecorded
from mfbvar.components._sample import Sample
from mfbvar.components._state import State, System
from mfbvar.components._term import Term
from mfbvar.components._volatility import Volatility

__all__ = [
    "Block",
    "CoefficientLaw",
    "Draws",
    "ErrorLaw",
    "HiddenPath",
    "Layout",
    "Mean",
    "NoParameters",
    "Part",
    "Prior",
    "Sample",
    "State",
    "System",
    "Term",
    "Volatility",
    "recorded",
    "unrecorded",
]
