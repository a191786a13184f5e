import warnings

import numpy as np
import pytest

from mfbvar import MFBVAR, ConvergenceWarning, Minnesota
from mfbvar.datasets import simulate
from tests.identification.examples import COEFS, IMPACT, LAGS, economy, fit


@pytest.fixture(scope="session")
def default():
    """The default model, on data whose volatility doubles."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return fit(economy(sd=np.linspace(1, 2, 150))[0])


@pytest.fixture(scope="session")
def plain():
    """A plain VAR on three complete monthly series, m1 to m3."""
    data = simulate(3, 0, 120, coefs=COEFS, sigma_u=IMPACT @ IMPACT.T, rng=1).data * [1, 3, 0.5]
    return MFBVAR(data, lags=LAGS, sv=False, prior=Minnesota()).fit(400, burn=50, rng=0)
