"""The marginal likelihood."""
