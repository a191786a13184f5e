"""Test a part's sampler against its own prior.

Parameters are drawn from the prior, and data from the model. Together they are an exact draw from
the posterior, which a correct block leaves unchanged in law. So over many such draws, every
statistic has the same mean after the block as before, and a paired z-score shows one that does not.
"""

from mfbvar.testing._checks import check_blocks, check_sweeps, registered_parts

__all__ = ["check_blocks", "check_sweeps", "registered_parts"]
