"""Effective draws per second, against plain Gibbs on the same kernels."""

import numpy as np
import pandas as pd

import mfbvar
from docs.examples.monetary_policy import read_monthly
from mfbvar._fit import diagnostics
from tests.benchmarks.models import data_folder, paper_model, paper_series, simulated
from tests.benchmarks.timing import timed_fit, verdict

_INDICATORS = ["INDPRO", "UNRATE", "CPIAUCSL", "GS10-GS1"]


def effective_sizes(fit) -> pd.Series:
    """Bulk ESS of the latent values (10th percentile), and the worst of each other kind."""
    low = np.flatnonzero(fit.model.low_frequency).tolist()
    names = {"", *(fit.model.panel.names[column] for column in low)}
    quantities = diagnostics.parameters(fit, low)
    quantities |= {key: x for key, x in diagnostics.hyperparameters(fit).items() if key[1] in names}
    sizes = diagnostics.assess(quantities, 1, tails=False)["ess_bulk"].groupby(level=0).min()
    cells = list(diagnostics.latent_values(fit).items())
    latent = diagnostics.assess(dict(cells[:: 1 + len(cells) // 500]), 1, tails=False)
    return pd.concat([sizes, pd.Series({"latent": latent["ess_bulk"].quantile(0.1)})])


def effective_draws() -> None:
    for name, build, draws in (
        ("(4, 5) design", lambda: simulated(4, 5), 30000),
        ("22 series", paper_model, 8000),
    ):
        rates = {}
        for label, plain in (("plain", True), ("tuned", False)):
            fit, took = timed_fit(build(), draws, plain)
            sizes = effective_sizes(fit)
            rates[f"{label}: per 100"], rates[f"{label}: per s"] = 100 * sizes / draws, sizes / took
        table = pd.DataFrame(rates)
        gain = table["tuned: per s"].min() / table["plain: per s"].min()
        print(f"{name}, {draws} draws\n{table.round(2).to_string()}")
        print(f"worst against worst: {gain:.1f}x ({verdict(gain, 3)})", flush=True)


def convergence() -> None:
    """Four chains on the 22 series, whose last quarter of GDP is withheld to have a nowcast."""
    data = paper_series()
    data.iloc[-1, -1] = np.nan
    r_hat = paper_model(data).fit(5000, chains=4, rng=0).diagnostics()["r_hat"]
    months = r_hat["latent"].filter(like="GDPC1")
    nowcast, share = r_hat["nowcast"].max(), (months < 1.05).mean()
    print(f"R-hat of the nowcast: {nowcast:.3f} ({verdict(nowcast, at_most=1.05)})")
    print(f"months under 1.05: {share:.3f} ({verdict(share, 0.99)}); largest {months.max():.3f}")
    print(f"largest in 2020: {months.filter(like='2020').max():.3f}")
    print(f"largest of any quantity: {r_hat.max():.3f} {r_hat.idxmax()}")


def proxy() -> None:
    """Effective draws of GDP's responses to Caldara and Herbst's proxy, in the default model."""
    monthly, surprises = read_monthly(data_folder() / "CHdata.txt")
    levels = mfbvar.datasets.load_us_macro(transform=False)
    series = [monthly.loc["1990":"2007-06"], 100 * np.log(levels["GDPC1"].loc["1990":"2007-06"])]
    changes = {"Production": "diff", "Prices": "diff", "GDPC1": "diff"}
    core = mfbvar.datasets.load_us_macro().loc["1985":, ["FEDFUNDS", *_INDICATORS, "GDPC1"]]
    quarterly = {"GDPC1": "Q"}
    models = {
        "theirs, levels, 12 lags": mfbvar.MFBVAR(series, quarterly, 12, aggregation="mean"),
        "theirs, growth": mfbvar.MFBVAR(series, quarterly, transform=changes, aggregation="mean"),
        "shipped, from 1985": mfbvar.MFBVAR(core, quarterly),
    }
    for name, model in models.items():
        sizes = []
        for seed in range(4):
            svar = model.fit(rng=seed).identify(mfbvar.identification.Proxy(surprises))
            draws = svar.irf(24)["GDPC1"].draws[:, :, 0]
            by_horizon = {("response", str(h)): x for h, x in enumerate(draws.T)}
            sizes.append(100 * diagnostics.assess(by_horizon, 1, False)["ess_bulk"] / len(draws))
        table = pd.DataFrame(sizes)
        impact, least = table.iloc[:, 0], table.min(axis=1)
        print(
            f"{name}: per 100 draws, {impact.min():.0f}-{impact.max():.0f} on impact and "
            f"{least.min():.0f}-{least.max():.0f} at worst ({verdict(least.min(), 10)})",
            flush=True,
        )
