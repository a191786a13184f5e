"""Judge a model by the forecasts that it would have made."""

from mfbvar._backtest.results import BacktestResults
from mfbvar._backtest.run import backtest

__all__ = ["BacktestResults", "backtest"]
