"""A model with its chains: running them, judging them, and taking them to other data."""
