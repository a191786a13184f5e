"""Slow chains run on, and those that stay slow warn. Slowness is planted in shuffled draws."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import mfbvar
from mfbvar import MFBVAR, ConvergenceWarning
from mfbvar._fit import convergence, updating

DRAWS = 2000
DATA = mfbvar.datasets.simulate(2, 2, 62, rng=1).data
DATA.iloc[30, 0] = np.nan
SEVERAL = MFBVAR(DATA, {"q1": "Q", "q2": "Q"}, 1, sv=False)
ONE = MFBVAR(DATA.drop(columns="q2"), {"q1": "Q"}, 1, sv=False)


def shuffled(model):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = model.fit(DRAWS, burn=100, thin=1, rng=0)._estimation
    return fit.subset(np.random.default_rng(0).permutation(DRAWS))


@pytest.fixture(scope="module")
def several():
    return shuffled(SEVERAL)


def planted(fit, name, place, effective):
    """Reorder one number's draws as an autoregression with so many effective draws, or by size."""
    rho, shocks = (
        (DRAWS - effective) / (DRAWS + effective),
        np.random.default_rng(1).normal(size=DRAWS),
    )
    order = signal.lfilter([1], [1, -rho], shocks) if effective else np.arange(DRAWS)
    values, where = fit.trace.draws[name].copy(), (0, slice(None), *place)
    values[where] = np.sort(values[where])[order.argsort().argsort()]
    return replace(fit, trace=replace(fit.trace, draws={**fit.trace.draws, name: values}))


def said(fit):
    with warnings.catch_warnings(record=True, action="always") as caught:
        convergence.warn_unless_converged(fit)
    return " ".join(str(x.message) for x in caught)


def test_independent_draws_will_do(several):
    assert not said(several) and convergence.further_thinning(several) == 1


@pytest.mark.parametrize(
    ("name", "place", "named"),
    [
        ("variance", [3], "error_variance q2"),
        ("variance", [0], "error_variance m1"),
        ("coefficients", [0, 1], "own_first_lag m1"),
        ("noise_sd", [0], "noise_sd q1"),
        ("drift_sd", [1], "drift_sd q2"),
        ("latent", [2 * 17 + 1], "latent q2 1981-06"),
    ],
)
def test_a_slow_quantity_is_named_and_lengthens_the_run(several, name, place, named):
    slow = planted(several, name, place, 20)
    assert f"{named} has only" in said(slow)
    assert convergence.further_thinning(slow) == 4


def test_as_much_of_a_nowcast_is_watched_as_lies_in_the_sample(several):
    months = several.posterior.cells[-2:, 2]
    watched = convergence.watched(several).major["nowcast", "q1"]
    weights = np.linalg.lstsq(several.posterior.series(2)[:, -4:], watched)[0]
    assert (months >= 0).all() and weights == pytest.approx(np.array([1, 2, 3, 2]) / 3)


def test_beside_one_slow_series_an_indicator_matters_only_if_it_drifts():
    fit = shuffled(ONE)
    for name, place in (("variance", [0]), ("latent", [fit.posterior.cells[30, 0]])):
        slow, drifting = (planted(fit, name, place, size) for size in (40, 0))
        assert not said(slow) and convergence.further_thinning(slow) == 1
        assert re.search("m1.* has an R-hat", said(drifting))
        assert convergence.further_thinning(drifting) == 2


def test_a_chain_that_hardly_moves_is_not_sent_for_more_draws(several):
    message = said(planted(several, "noise_sd", [1], 0))
    assert "Leave out 'q2'" in message and "extend" not in message


def test_the_advice_to_extend_works():
    with pytest.warns(ConvergenceWarning, match="calls for a run") as caught:
        results = SEVERAL.fit(120, rng=0)
    more = int(re.search(r"extend\((\d+)\)", str(caught[0].message))[1])
    assert not said(results.extend(more)._estimation)


@pytest.mark.filterwarnings("ignore::mfbvar.ConvergenceWarning")
@pytest.mark.parametrize("chains", [1, 2])
def test_a_run_that_goes_on_gives_what_that_thinning_would_have(monkeypatch, chains):
    factors, options = iter([3, 2, 1]), {"burn": 7, "chains": chains, "n_jobs": 1, "rng": 0}
    monkeypatch.setattr(updating, "further_thinning", lambda _: next(factors))
    longer, thinned = SEVERAL.fit(10, **options), SEVERAL.fit(10, thin=6, **options)
    assert_array_equal(longer.interpolate().draws, thinned.interpolate().draws)
    assert_array_equal(longer.extend(2).params, thinned.extend(2).params)


def test_thinning_has_a_limit(several):
    slow = planted(several, "noise_sd", [0], 20)
    for thin, factor in ((4, 2), (6, 2), (8, 1)):
        thinned = replace(slow, trace=replace(slow.trace, thin=thin))
        assert convergence.further_thinning(thinned) == factor
