"""Write the files that every later release must open: python tests/io/saved_files.py FORMAT

Run it with the release that writes that format. Files that exist are never written again.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mfbvar
from mfbvar import identification

MODELS = {
    "constant": {"sv": False, "constraint": "hard"},
    "volatility": {"sv": True, "constraint": mfbvar.Soft({"q1": "estimate"})},
    "common": {"sv": mfbvar.CommonVolatility(), "prior": mfbvar.DummyObservations()},
    "paper": {"sv": mfbvar.StochasticVolatility(False), "prior": mfbvar.AdaptiveMinnesota()},
}
STRUCTURAL = ["restrictions", "long_run", "max_share", "proxy"]
# Models in which a proxy enters the equations of two quarterly series.
WITH_PROXY = {
    "proxy_default": ({}, "baseline"),
    "proxy_student": ({"sv": False, "errors": mfbvar.StudentT()}, "baseline"),
    "proxy_common": (
        {"sv": mfbvar.CommonVolatility(), "errors": mfbvar.Outliers()},
        "high relevance",
    ),
}


def folder(version):
    return Path(__file__).with_name(f"format_{version}")


def models(version):
    if version == 1:
        return MODELS
    student = {"sv": False, "prior": mfbvar.Minnesota(), "errors": mfbvar.StudentT()}
    signal = {"prior": mfbvar.SignalMinnesota(), "noise": True, "mean": mfbvar.DriftingMean("q1")}
    steady = mfbvar.SteadyState({"q1": (0, 1)}, hierarchical=True)
    later = {"means": {"mean": [steady, mfbvar.DriftingMean("m1")]}, "reverting": {}}
    return (
        MODELS
        | (later if version > 2 else {})
        | {
            "student": student,
            "signal": signal,
            "factors": {"sv": mfbvar.FactorVolatility(), "prior": mfbvar.Horseshoe()},
            "steady": {"mean": steady, "prior": mfbvar.DirichletLaplace(), "exogenous_block": "m2"},
        }
    )


def numbers(results):
    """What is stored beside each file."""
    tables = {
        "nowcast": results.nowcast().mean(),
        "forecast": results.forecast(2).mean(),
        "interpolation": results.interpolate().mean(),
        "volatility": results.volatility().mean(),
        "params": results.params,
        "sigma_u": results.sigma_u,
    }
    return {name: table.to_numpy().tolist() for name, table in tables.items()}


def structural_numbers(svar):
    tables = {"irf": svar.irf(3), "shocks": svar.shocks(), "forecast": svar.forecast(2)}
    return {name: table.mean().to_numpy().tolist() for name, table in tables.items()}


def write_structural(version, data):
    results = mfbvar.MFBVAR(data, {"q1": "Q"}, 2).fit(12, burn=30, rng=0)
    surprises = data["m1"].diff().iloc[9:]
    story = [
        identification.Sign("a", "m1", +1, range(2)),
        identification.Zero("a", "q1", 2, aggregate=True),
        identification.NarrativeSign("b", data.index[20], -1),
        identification.NarrativeContribution("b", "m2", "1981Q2", kind="negligible"),
    ]
    schemes = {
        "restrictions": story,
        "long_run": identification.LongRun(shocks=["a", "b", "c"]),
        "max_share": identification.MaxShare("a", "q1", 6, cumulative=True),
        "proxy": identification.Proxy(surprises),
    }
    for name in STRUCTURAL:
        if not (file := folder(version) / f"{name}.mfbvar").exists():
            (svar := results.identify(schemes[name])).save(file)
            file.with_suffix(".json").write_text(json.dumps(structural_numbers(svar)) + "\n")


def write_links(version):
    """A total with weights and a remainder, both kinds of reading, and regions."""
    rng, months = np.random.default_rng(0), pd.period_range("2000-01", periods=84, freq="M")
    levels = pd.DataFrame(
        np.exp(rng.normal(0, 0.01, (84, 6)).cumsum(axis=0)), months, list("abcxyz")
    )
    levels = levels.assign(total=levels.eval("a - b / 4"), nation=levels.eval("x + y + z"))
    levels = levels.assign(
        flash=levels.eval("total * c**0.2"), income=levels.eval("total * z**0.2")
    )
    quarters, years = (levels.groupby(months.asfreq(x)).mean() for x in "QY")
    data = [
        levels[["a"]],
        quarters[["b"]][:-2],
        quarters[["total", "nation", "flash", "income"]][:-1],
        years[list("xyz")][:-1],
    ]
    links = [
        mfbvar.Total("total", "a", minus="b", weights=quarters[["a", "b"]] * [1, 0.3]),
        mfbvar.Total("nation", list("xyz")),
        mfbvar.Reading("flash", of="total", sd=0.3),
        mfbvar.Reading("income", of="total", component="signal"),
    ]
    if not (file := folder(version) / "links.mfbvar").exists():
        model = mfbvar.MFBVAR(data, lags=1, sv=False, transform="growth", links=links)
        (results := model.fit(2, burn=30, rng=0)).save(file)
        file.with_suffix(".json").write_text(json.dumps(numbers(results)) + "\n")


def write_seasonal(version):
    """Seasonals, a regressor in one equation, and days and weeks of an unfinished month."""
    rng, days = np.random.default_rng(0), pd.period_range("2000-01-01", "2004-02-10", freq="D")
    levels = pd.DataFrame(np.exp(rng.normal(0, 0.01, (len(days), 2)).cumsum(axis=0)), days)
    weeks, quarters = (levels.groupby(days.asfreq(x)).mean()[:-1] for x in "WQ")
    data = {"daily": levels[0], "weekly": weeks[1], "gdp": quarters.sum(axis=1)}
    months = pd.period_range("2000-01", "2004-12", freq="M")
    exog = pd.Series(months == "2002-06", months, dtype=float, name="strike")
    options = {"seasonal": ["daily", "gdp"], "exog": exog, "exog_series": {"strike": "weekly"}}
    if not (file := folder(version) / "seasonal.mfbvar").exists():
        model = mfbvar.MFBVAR(data, lags=1, transform="growth", **options)
        (results := model.fit(2, burn=30, rng=0)).save(file)
        file.with_suffix(".json").write_text(json.dumps(numbers(results)) + "\n")


def write_proxies(version):
    sim = mfbvar.datasets.simulate(1, 2, 38, rng=0)
    surprises = sim.errors.sum(axis=1).iloc[9:]
    for name, (options, prior) in WITH_PROXY.items():
        if not (file := folder(version) / f"{name}.mfbvar").exists():
            results = mfbvar.MFBVAR(sim.data, {"q1": "Q", "q2": "Q"}, 1, **options).fit(9, rng=0)
            results.identify(identification.Proxy(surprises, prior=prior), 2, chains=3).save(file)


def main(version):
    warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
    folder(version).mkdir(exist_ok=True)
    data = mfbvar.datasets.simulate(2, 1, 38, rng=0).data
    data.iloc[-1, 0] = np.nan
    data.to_csv(folder(version) / "data.csv")
    periods = pd.period_range(data.index[0], periods=48)
    exog = pd.Series(periods.month == 6, periods, dtype=float, name="june")
    for name, options in models(version).items():
        if (folder(version) / f"{name}.mfbvar").exists():
            continue
        model = mfbvar.MFBVAR(data, {"q1": "Q"}, 2, exog=exog, **options)
        results = model.fit(4, burn=30, thin=2, chains=2, rng=0)
        results.save(folder(version) / f"{name}.mfbvar")
        (folder(version) / f"{name}.json").write_text(json.dumps(numbers(results)) + "\n")
    if version > 1:
        write_structural(version, data)
    if version > 2:
        write_links(version)
        write_seasonal(version)
    if version == 2:
        write_proxies(version)


if __name__ == "__main__":
    main(int(sys.argv[1]))
