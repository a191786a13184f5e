"""The check that follows every fit never clears a chain that ArviZ would not."""

import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from mfbvar._fit import quick_check

AXES = {"chain_axis": 0, "draw_axis": 1}
KINDS = {
    "plain": lambda x: x,
    "heavy tails": lambda x: np.sinh(2 * x),
    "ties": np.round,
    "held for four sweeps": lambda x: np.repeat(x[:, ::4], 4, axis=1),
    "drifting": lambda x: x + np.linspace(0, 1.5, x.shape[1]),
    "spreading": lambda x: x * np.linspace(0.3, 3, x.shape[1]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 101), (2, 60), (1, 2000), (4, 500)])
def test_the_bounds_hold_and_are_not_idle(kind, shape):
    rng, shares = np.random.default_rng(0), []
    for rho in [-0.5, 0.0, 0.5, 0.8, 0.9, 0.97] * 4:
        shocks = rng.normal(0, np.sqrt(1 - rho**2), shape)
        draws = KINDS[kind](signal.lfilter([1], [1, -rho], shocks))
        shares.append(quick_check.fewest_effective(draws) / array_stats.ess(draws, **AXES))
        apart = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
        assert quick_check.r_hat(apart) == pytest.approx(array_stats.rhat(apart, **AXES))
    assert max(shares) <= 1
    assert np.median(shares) > 0.6


@pytest.mark.slow
def test_a_fit_that_converges_imports_neither_arviz_nor_scipy_stats():
    code = (
        "import sys, mfbvar; us = mfbvar.datasets.load_us_macro().loc['1985':]; "
        "mfbvar.MFBVAR(us[['INDPRO', 'UNRATE', 'GDPC1']][:'2019'], {'GDPC1': 'Q'}).fit(rng=0); "
        "print({'arviz_stats', 'scipy.stats'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"
