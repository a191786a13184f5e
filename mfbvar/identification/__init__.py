"""Ways to identify structural shocks, for :meth:`mfbvar.MFBVARResults.identify`."""

from mfbvar.identification._long_run import LongRun
from mfbvar.identification._max_share import MaxShare
from mfbvar.identification._narrative import NarrativeContribution, NarrativeSign
from mfbvar.identification._proxy.scheme import Proxy
from mfbvar.identification._recursive import Recursive
from mfbvar.identification._sign import Sign
from mfbvar.identification._zero import Zero

__all__ = [
    "LongRun",
    "MaxShare",
    "NarrativeContribution",
    "NarrativeSign",
    "Proxy",
    "Recursive",
    "Sign",
    "Zero",
]
