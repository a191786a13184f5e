"""Mixed-frequency Bayesian VARs: nowcasts, monthly GDP, output gaps and policy responses."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from mfbvar import (
    components,
    datasets,
    errors,
    exceptions,
    identification,
    means,
    priors,
    results,
    volatility,
)
from mfbvar._backtest import BacktestResults, Comparison, backtest, compare
from mfbvar._desk import Desk
from mfbvar._forecast.judgement import About, Between
from mfbvar._links.declarations import Reading, Total
from mfbvar._readers import read_fred_md, read_table, read_vintages
from mfbvar._smoother import SimulationSmoother
from mfbvar._specification.options import Soft
from mfbvar._version import __version__
from mfbvar.errors import *
from mfbvar.exceptions import *
from mfbvar.means import *
from mfbvar.model import MFBVAR
from mfbvar.noise import LevelNoise
from mfbvar.priors import *
from mfbvar.results import *
from mfbvar.volatility import *

__all__ = [
    "MFBVAR",
    "About",
    "BacktestResults",
    "Between",
    "Comparison",
    "Desk",
    "LevelNoise",
    "Reading",
    "SimulationSmoother",
    "Soft",
    "Total",
    "__version__",
    "backtest",
    "compare",
    "components",
    "datasets",
    "exceptions",
    "identification",
    "read_fred_md",
    "read_table",
    "read_vintages",
]
# A new part, result, error or warning is exported by its own module alone.
__all__ += priors.__all__ + volatility.__all__ + errors.__all__ + means.__all__
__all__ += exceptions.__all__ + results.__all__


def __getattr__(name: str) -> _ModuleType:
    # These are slow to import, and scikit-learn is optional.
    if name in ("sklearn", "testing"):
        return _importlib.import_module(f"mfbvar.{name}")
    raise AttributeError(f"module 'mfbvar' has no attribute {name!r}")
