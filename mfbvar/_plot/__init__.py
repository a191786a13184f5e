"""Plots, from arrays and labels."""
