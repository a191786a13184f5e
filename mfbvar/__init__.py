"""Mixed-frequency Bayesian VARs: nowcasts, monthly GDP, output gaps and policy responses."""

from mfbvar import datasets, exceptions
from mfbvar._data.options import Soft
from mfbvar._model import MFBVAR
from mfbvar._priors.adaptive_minnesota import AdaptiveMinnesota
from mfbvar._priors.dummy_observations import DummyObservations
from mfbvar._priors.minnesota import Minnesota
from mfbvar._priors.normal_inverse_wishart import NormalInverseWishart
from mfbvar._readers import read_fred_md, read_table
from mfbvar._results.estimate import Estimate
from mfbvar._results.results import MFBVARResults
from mfbvar._smoother import SimulationSmoother
from mfbvar._version import __version__
from mfbvar._volatility.common import CommonVolatility
from mfbvar._volatility.stochastic import StochasticVolatility
from mfbvar.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    SpecificationError,
    WeakProxyWarning,
)

__all__ = [
    "MFBVAR",
    "AdaptiveMinnesota",
    "CommonVolatility",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DummyObservations",
    "Estimate",
    "MFBVARResults",
    "Minnesota",
    "NormalInverseWishart",
    "SimulationSmoother",
    "Soft",
    "SpecificationError",
    "StochasticVolatility",
    "WeakProxyWarning",
    "__version__",
    "datasets",
    "exceptions",
    "read_fred_md",
    "read_table",
]
