"""Posterior draws of a table, and the ways to show them."""
