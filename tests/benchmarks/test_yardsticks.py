import numpy as np

import mfbvar
from tests.benchmarks.yardsticks import statsmodels_smoother


def test_statsmodels_is_timed_on_the_same_distribution():
    coefs = 0.3 * np.eye(5) + np.random.default_rng(0).uniform(-0.05, 0.05, (2, 5, 5))
    simulation = mfbvar.datasets.simulate(3, 2, 300, coefs=coefs, rng=0)
    smoother, n_latent = statsmodels_smoother(simulation)
    model = mfbvar.MFBVAR(simulation.data, simulation.freq_map, 2, "hard")
    ours = model.simulation_smoother().mean(simulation.intercept, coefs, simulation.sigma_u)
    theirs = smoother.smooth().smoothed_state[:n_latent].T
    # The two start from different priors, which are forgotten within a few years.
    np.testing.assert_allclose(theirs[-200:], ours[-200:, -n_latent:], atol=1e-8)
