"""Mixed-frequency Bayesian VARs: nowcasts, monthly GDP, output gaps and policy responses."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from mfbvar import datasets, exceptions
from mfbvar._backtest import BacktestResults, backtest
from mfbvar._data.options import Soft
from mfbvar._model import MFBVAR
from mfbvar._priors.adaptive_minnesota import AdaptiveMinnesota
from mfbvar._priors.dummy_observations import DummyObservations
from mfbvar._priors.minnesota import Minnesota
from mfbvar._priors.normal_inverse_wishart import NormalInverseWishart
from mfbvar._readers import read_fred_md, read_table
from mfbvar._results.contributions import Contributions
from mfbvar._results.estimate import Estimate
from mfbvar._results.news_report import News
from mfbvar._results.results import MFBVARResults, load
from mfbvar._smoother import SimulationSmoother
from mfbvar._version import __version__
from mfbvar._volatility.common import CommonVolatility
from mfbvar._volatility.stochastic import StochasticVolatility
from mfbvar.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FileFormatError,
    InterruptWarning,
    MemoryLimitError,
    MFBVARWarning,
    NumericalError,
    SpecificationError,
    StabilityWarning,
    WeakProxyWarning,
)

__all__ = [
    "MFBVAR",
    "AdaptiveMinnesota",
    "BacktestResults",
    "CommonVolatility",
    "Contributions",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DummyObservations",
    "Estimate",
    "FileFormatError",
    "InterruptWarning",
    "MFBVARResults",
    "MFBVARWarning",
    "MemoryLimitError",
    "Minnesota",
    "News",
    "NormalInverseWishart",
    "NumericalError",
    "SimulationSmoother",
    "Soft",
    "SpecificationError",
    "StabilityWarning",
    "StochasticVolatility",
    "WeakProxyWarning",
    "__version__",
    "backtest",
    "datasets",
    "exceptions",
    "load",
    "read_fred_md",
    "read_table",
]


def __getattr__(name: str) -> _ModuleType:
    # scikit-learn is optional and slow to import.
    if name == "sklearn":
        return _importlib.import_module("mfbvar.sklearn")
    raise AttributeError(f"module 'mfbvar' has no attribute {name!r}")
