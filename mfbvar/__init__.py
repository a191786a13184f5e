"""Mixed-frequency Bayesian VARs."""
