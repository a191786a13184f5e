"""The precision sampler: analyse a pattern once, then assemble, factor and solve."""
