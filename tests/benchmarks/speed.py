"""The cost of one draw and one sweep."""

import importlib.util
from functools import partial

import numpy as np
import pandas as pd

import mfbvar
from mfbvar._latent.backends import CholmodBackend, band_cost
from tests.benchmarks.models import DESIGNS, paper_model, paper_series, simulated
from tests.benchmarks.timing import (
    CYCLE,
    allocated,
    seconds,
    side_by_side,
    sweeper,
    verdict,
    whole_cycle,
)
from tests.benchmarks.yardsticks import statsmodels_draws


def drawer(simulation, data=None, **options):
    """One draw of the public smoother, which takes its parameters anew at each call."""
    data = simulation.data if data is None else data
    model = mfbvar.MFBVAR(data, simulation.freq_map, len(simulation.coefs), sv=False, **options)
    parameters = simulation.intercept, simulation.coefs, simulation.sigma_u
    return partial(model.simulation_smoother().draw, *parameters, np.random.default_rng(0))


def designs() -> None:
    print("Microseconds, and times faster than statsmodels' draw")
    for design in DESIGNS:
        simulation, model = mfbvar.datasets.simulate(*design, rng=0), simulated(*design)
        ours = {
            "hard draw": (drawer(simulation, constraint="hard"), 25),
            "soft draw": (drawer(simulation, constraint="soft"), 25),
            "plain sweep": (sweeper(model, plain=True), 10),
            "sweep": (whole_cycle(sweeper(model)), 10),
        }
        times = side_by_side(*statsmodels_draws(simulation), *(task for task, _ in ours.values()))
        theirs, times[-1] = min(times[:2]), times[-1] / CYCLE
        cells = [
            f"{name} {1e6 * time:.0f} = {theirs / time:.0f}x ({verdict(theirs / time, target)})"
            for (name, (_, target)), time in zip(ours.items(), times[2:], strict=True)
        ]
        print(f"{design}: statsmodels {1e6 * theirs:.0f}; {'; '.join(cells)}", flush=True)


def ragged_edge() -> None:
    ragged = paper_series()
    for column in range(ragged.shape[1]):
        ragged.iloc[-1 - column % 3 :, column] = np.nan
    ragged.iloc[:120, 7] = np.nan
    models = paper_model(), paper_model(ragged)
    even, uneven = side_by_side(*(whole_cycle(sweeper(model)) for model in models))
    ratio = uneven / even
    print(f"ragged edge and late start: {ratio:.2f}x the sweep ({verdict(ratio, at_most=1.5)})")


def length() -> None:
    print("5,000 periods against 500")
    for design, sv in (((4, 1), False), ((10, 5), False), ((10, 1), True)):
        for constraint in ("hard", "soft"):
            models = [
                simulated(*design, each, sv=sv, constraint=constraint) for each in (500, 5000)
            ]
            sweeps = [sweeper(model, burn=20) for model in models]
            short, long = side_by_side(*map(whole_cycle, sweeps), rounds=3)
            time, memory = long / short, allocated(sweeps[1]) / allocated(sweeps[0])
            print(
                f"{design}, sv={sv}, {constraint}: time {time:.1f}x ({verdict(time, at_most=12)}), "
                f"memory {memory:.1f}x ({verdict(memory, at_most=12)})",
                flush=True,
            )


def backends() -> None:
    if not importlib.util.find_spec("sksparse"):
        print("skipped: scikit-sparse is not installed")
        return
    holes = simulation_with_lags(40, 1, 4, 300)
    cases = {
        "(20, 5) design": partial(drawer, simulation_with_lags(20, 5, 4)),
        "(10, 20), 12 lags": partial(drawer, simulation_with_lags(10, 20, 12, 300)),
        "41 series, 30% holes": partial(
            drawer, holes, holes.data.mask(np.random.default_rng(0).random(holes.data.shape) < 0.3)
        ),
        "weekly, 6 monthly and 1 annual series": partial(weekly_drawer, 6),
        "weekly, 12 monthly and 1 annual series": partial(weekly_drawer, 12),
    }
    for name, build in cases.items():
        draws = [build(backend=each) for each in ("band", "cholmod", "auto")]
        band, cholmod = side_by_side(*draws[:2], rounds=3)
        chosen = draws[2].func.__self__
        pattern = chosen._sampler.pattern
        print(
            f"{name}: band {1e3 * band:.2f} ms, CHOLMOD {1e3 * cholmod:.2f} ms, auto takes "
            f"{chosen.backend} (predicted {1e3 * band_cost(pattern):.2f} and "
            f"{1e3 * CholmodBackend(pattern).cost():.2f} ms)",
            flush=True,
        )


def weekly_drawer(n_monthly: int, **options):
    """An annual growth rate spans 104 weeks, which makes a few rows far wider than the rest."""
    rng, weeks = np.random.default_rng(0), pd.period_range("2000-01-08", periods=800, freq="W")
    data, n = {}, n_monthly + 2
    for name, freq in enumerate(["W", *"M" * n_monthly, "Y"]):
        periods = weeks.asfreq(freq).unique()
        periods = periods if freq == "W" else periods[1:-1]
        data[name] = pd.Series(rng.normal(size=len(periods)), periods)
    schemes = dict.fromkeys(range(1, n - 1), "last")
    smoother = mfbvar.MFBVAR(
        data, None, 1, sv=False, aggregation=schemes, **options
    ).simulation_smoother()
    return partial(smoother.draw, np.zeros(n), np.full((1, n, n), 0.01), np.eye(n), rng)


def simulation_with_lags(n_monthly: int, n_quarterly: int, lags: int, periods: int = 500):
    coefs = 0.5 * 0.1 ** np.arange(lags)[:, None, None] * np.eye(n_monthly + n_quarterly)
    return mfbvar.datasets.simulate(n_monthly, n_quarterly, periods, coefs=coefs, rng=0)


def summaries() -> None:
    """What follows a fit, as a share of the fit."""
    data, fits = paper_series(), []
    model = paper_model(data.iloc[:-1])
    model.fit(10, burn=10, rng=0).apply(data)
    fit = seconds(lambda: fits.append(model.fit(5000, rng=0)))
    print(f"22 series, 5,000 draws: the fit takes {fit:.0f} s")
    for name, task, target in (
        ("bn_cycle", lambda: fits[0].bn_cycle().median(), 0.25),
        ("recursive irf", lambda: fits[0].irf(48).median(), 0.25),
        ("apply and nowcast", lambda: fits[0].apply(data).nowcast(), 0.1),
    ):
        share = seconds(task) / fit
        print(f"{name}: {share:.3f} of the fit ({verdict(share, at_most=target)})", flush=True)
    core = data[[*mfbvar.datasets.US_CORE, "GDPC1"]]
    for sv in (True, False):
        model = paper_model(core.iloc[:-1], sv=sv)
        fit = seconds(lambda model=model: fits.append(model.fit(rng=0)))
        share = seconds(lambda: fits[-1].apply(core).nowcast()) / fit
        print(
            f"8 series, sv={sv}: fit {fit:.1f} s, apply {share:.3f} ({verdict(share, at_most=0.1)})"
        )
