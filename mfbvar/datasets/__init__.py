"""Data to try the models on: a real US panel, and a simulator whose truth is known."""

from mfbvar.datasets._simulation import Simulation, simulate
from mfbvar.datasets._us import US_CORE, load_us_macro, us_recessions

__all__ = ["US_CORE", "Simulation", "load_us_macro", "simulate", "us_recessions"]
