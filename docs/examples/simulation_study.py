"""The accuracy of the interpolation on simulated data: Table 1 of Chan, Poon and Zhu (2021).

    python simulation_study.py

The exit status is 1 if the default prior's mean squared error exceeds 0.0062 in any design.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import report

import mfbvar

# (monthly, quarterly): the paper's errors with hard constraints, soft ones and the Kalman filter.
PUBLISHED = {
    (4, 1): (0.014, 0.024, 0.029),
    (10, 1): (0.015, 0.024, 0.019),
    (20, 1): (0.018, 0.023, 0.021),
    (4, 5): (0.899, 0.222, 2.140),
    (10, 5): (0.035, 0.029, 0.070),
    (20, 5): (0.023, 0.025, 0.027),
}
PRIORS = {"default": None, "vague": mfbvar.NormalInverseWishart()}


def squared_errors(design: tuple[int, int], seed: int, draws: int) -> dict[str, float]:
    """Give the posterior mean's error for each prior and constraint, on one data set."""
    simulation = mfbvar.datasets.simulate(*design, periods=500, rng=seed)
    latent, errors = list(simulation.freq_map), {}

    def score(estimate: pd.DataFrame) -> float:
        return np.mean((estimate - simulation.truth)[latent].to_numpy() ** 2)

    for name, prior in PRIORS.items():
        for constraint in ("hard", "soft"):
            model = mfbvar.MFBVAR(
                simulation.data, simulation.freq_map, 4, constraint, False, prior=prior
            )
            with warnings.catch_warnings():
                # Under the vague prior the latent series' own lags wander; that is the point.
                warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
                results = model.fit(draws, burn=draws // 2, rng=seed, progress=False)
            errors[f"{name}, {constraint}"] = score(results.predict())
    exact = model.simulation_smoother().mean(
        simulation.intercept, simulation.coefs, simulation.sigma_u
    )
    return errors | {"true parameters": score(pd.DataFrame(exact, model.index, model.names))}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-sets", type=int, default=10)
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    runs = [(design, seed) for design in PUBLISHED for seed in range(arguments.data_sets)]
    errors = Parallel(n_jobs=-1)(delayed(squared_errors)(*run, arguments.draws) for run in runs)
    index = pd.MultiIndex.from_tuples(
        [design for design, _ in runs], names=["monthly", "quarterly"]
    )
    table = pd.DataFrame(errors, index).groupby(level=[0, 1], sort=False).mean()
    table[["paper, hard", "paper, soft", "paper, Kalman"]] = list(PUBLISHED.values())
    print(table.round(4).to_string())
    worst = table.filter(like="default").max(axis=None)
    return report({"the default prior's error is at most 0.0062": worst <= 0.0062})


if __name__ == "__main__":
    sys.exit(main())
