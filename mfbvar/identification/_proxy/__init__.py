"""A shock that an external series measures: its equation in the sampler, and what follows."""
