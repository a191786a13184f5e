"""The nowcast accuracy and the cost of each choice of part, on the same shipped US data.

    python model_choices.py

Each row changes one thing in the default model. Samples expand from 1960. Nowcasts are made in each
quarter's third month, and the model is estimated again every two years.
"""

import argparse
import time
import warnings

import pandas as pd

import mfbvar

GDP = "GDPC1"
SIGNAL = {"sv": mfbvar.MeanRevertingVolatility(), "noise": True, "mean": mfbvar.DriftingMean([GDP])}
CHOICES = {
    "default": {},
    "sv=False": {"sv": False},
    "StochasticVolatility": {"sv": mfbvar.StochasticVolatility()},
    "CommonVolatility": {"sv": mfbvar.CommonVolatility()},
    "FactorVolatility": {"sv": mfbvar.FactorVolatility()},
    "StudentT": {"errors": mfbvar.StudentT()},
    "ConstantMean": {"mean": mfbvar.ConstantMean()},
    "SteadyState": {"mean": mfbvar.SteadyState({GDP: (0.25, 0.75), "UNRATE": (4, 8)})},
    "Horseshoe": {"prior": mfbvar.Horseshoe(), **SIGNAL},
    "DirichletLaplace": {"prior": mfbvar.DirichletLaplace(), **SIGNAL},
    "AdaptiveMinnesota": {"prior": mfbvar.AdaptiveMinnesota(separate_low_frequency=True)},
    "Minnesota": {"prior": mfbvar.Minnesota(), "sv": False},
}
SAMPLES = {"2000-2019": ("2000-03", "2019-12"), "2021 on": ("2021-03", None)}


def seconds_to_fit(model: mfbvar.MFBVAR, draws: int) -> float:
    with warnings.catch_warnings():  # A fit this short, which compiles, is bound to warn.
        warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
        model.fit(1, burn=0, rng=0)
    started = time.perf_counter()
    model.fit(draws, rng=0)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("choices", nargs="*", metavar="CHOICE", help="by default all")
    parser.add_argument("--draws", type=int, default=500)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "'RPI' is .* treated as missing")  # the stimulus of 2021
    data = mfbvar.datasets.load_us_macro()[[*mfbvar.datasets.US_CORE, GDP]]
    names = dict.fromkeys(["default", *(arguments.choices or CHOICES)])
    models = {name: mfbvar.MFBVAR(data, {GDP: "Q"}, **CHOICES[name]) for name in names}

    seconds = pd.Series(
        {name: seconds_to_fit(x, 4 * arguments.draws) for name, x in models.items()}
    )
    print(
        pd.DataFrame({"seconds": seconds, "ratio": seconds / seconds.iloc[0]}).round(2), flush=True
    )
    options = {
        "step": 3,
        "horizons": 0,
        "refit_every": 8,
        "fits_per_job": 5,
        "n_jobs": -1,
        "rng": 0,
    }
    for label, (start, end) in SAMPLES.items():
        records = {
            name: mfbvar.backtest(model, start, end, draws=arguments.draws, **options)
            for name, model in models.items()
        }
        table = mfbvar.compare(records).table.droplevel(["target", "horizon"])
        table[["rmse", "crps"]] *= 4  # at an annual rate
        print(f"\n{label}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
