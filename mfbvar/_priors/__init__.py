"""Priors on the coefficients and the covariance."""
