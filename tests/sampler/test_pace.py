"""Blocks take turns, but nothing is left waiting."""

import numpy as np
import pytest

import mfbvar

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.MFBVARWarning")

MODELS = {
    "default": {},
    "constant variances": {"sv": False},
    "Student t": {"errors": mfbvar.StudentT()},
    "conjugate": {"sv": False, "prior": mfbvar.Minnesota()},
    "adaptive": {"prior": mfbvar.AdaptiveMinnesota()},
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("design", [(2, 1), (5, 1), (15, 1), (2, 6)])
@pytest.mark.parametrize("holes", [[], [-1, 50], [0, *range(30, 60)]], ids=["none", "few", "many"])
def test_every_unknown_is_drawn_again_within_twelve_sweeps(model, design, holes):
    simulation = mfbvar.datasets.simulate(*design, 120, rng=0)
    simulation.data.iloc[holes, 0] = np.nan
    results = mfbvar.MFBVAR(simulation.data, simulation.freq_map, **MODELS[model]).fit(
        13, burn=3, rng=0
    )
    for drawn in (results.coefficients(), results.covariance()):
        assert np.ptp(drawn.draws, axis=0).min() > 0
    coefficients = results._estimation.posterior.draws["coefficients"]
    assert np.ptp(coefficients[:, :, 0], axis=0).min() > 0
    assert np.ptp(results._estimation.posterior.draws["latent"], axis=0).min() > 1e-6
