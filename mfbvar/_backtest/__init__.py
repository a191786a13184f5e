"""Judge a model by the forecasts that it would have made."""

from mfbvar._backtest.comparison import Comparison, compare
from mfbvar._backtest.results import BacktestResults
from mfbvar._backtest.run import backtest

__all__ = ["BacktestResults", "Comparison", "backtest", "compare"]
