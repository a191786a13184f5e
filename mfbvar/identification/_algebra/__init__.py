"""Rotations, their weights, responses and shocks, from arrays of draws."""
