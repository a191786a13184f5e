"""Have the chains converged?"""

from typing import Any

import numpy as np
import pandas as pd

from mfbvar._results.fit import Fit
from mfbvar._support import Floats, warn
from mfbvar.exceptions import ConvergenceWarning

_FEWEST_DRAWS = 100
FEWEST_EFFECTIVE = 50
LARGEST_R_HAT = 1.1
_LARGEST_COMMON_R_HAT = 1.3
_CELLS_CHECKED = 6
_ADVICE = "Draw more, with"
# Recorded for the sampler's own use, or reported in another form.
_NOT_HYPERPARAMETERS = {
    "rows",
    "latent",
    "variance",
    "variance_path",
    "last_log_variance",
    "log_variance_mean",
    "proxy_loading",
}

Quantities = dict[tuple[str, str], Floats]


def hyperparameters(fit: Fit) -> Quantities:
    """Draws of what the prior, volatility and measurement blocks estimate, by (name, series)."""
    problem, found = fit.problem, {}
    for name, draws in fit.posterior.draws.items():
        if name in _NOT_HYPERPARAMETERS:
            continue
        if draws.ndim == 1:
            found[name, ""] = draws
            continue
        for column, series in enumerate(problem.units.internal):
            label = name, str(problem.panel.names[column])
            if name != "measurement_sd":
                found[label] = draws[:, series]
            elif problem.measurement[1][column]:
                found[label] = draws[:, series] * problem.units.scale[series]
    return found


def parameters(fit: Fit, columns: list[int]) -> Quantities:
    """Draws of each series' own first lag and average error variance."""
    posterior, names = fit.posterior, fit.problem.panel.names
    series = posterior.units.internal[columns]
    lags, variances = [], []
    for batch in posterior.batches():
        mixing, rows = posterior.mixing(batch)[:, series], posterior.draws["rows"][batch]
        first_lags = rows[:, :, posterior.layout.column(1, series)]
        lags.append(-np.einsum("dse,des->ds", mixing, first_lags))
        variances.append(np.einsum("dse,de->ds", mixing**2, posterior.draws["variance"][batch]))
    scales = posterior.units.scale[series] ** 2
    tables = {"own_first_lag": np.vstack(lags), "error_variance": np.vstack(variances) * scales}
    return {
        (quantity, str(names[column])): table[:, position]
        for quantity, table in tables.items()
        for position, column in enumerate(columns)
    }


def latent_values(fit: Fit, most: int | None = None) -> Quantities:
    """Standardised draws of the missing cells, or of `most` of them spread over the sample."""
    posterior, panel = fit.posterior, fit.problem.panel
    cells = np.argwhere(posterior.cells.T >= 0)
    if most is not None and len(cells) > most:
        cells = cells[np.linspace(0, len(cells) - 1, most).astype(int)]
    labels, draws = panel.index.astype(str), posterior.draws["latent"]
    return {
        ("latent", f"{panel.names[column]} {labels[row]}"): draws[:, posterior.cells[row, column]]
        for column, row in cells
    }


def assess(quantities: Quantities, chains: int, tails: bool = True) -> pd.DataFrame:
    """Tabulate rank-normalised effective sample sizes and split R-hat."""
    from arviz_stats.base import array_stats

    def measure(draws: Floats) -> tuple[float, float, float]:
        by_chain = draws.reshape(chains, -1)
        half = by_chain.shape[1] // 2
        # Too few draws, or a value that the constraints fix but for rounding.
        if half < 4 or np.ptp(draws) <= 1e-11 * max(np.abs(draws).max(), 1e-300):
            return np.nan, np.nan, np.nan
        apart = by_chain if chains > 1 else by_chain[:, : 2 * half].reshape(2, half)
        axes: dict[str, Any] = {"chain_axis": 0, "draw_axis": 1}
        tail = array_stats.ess(by_chain, method="tail", prob=(0.05, 0.95), **axes) if tails else 0
        return array_stats.ess(by_chain, **axes), tail, array_stats.rhat(apart, **axes)

    index = pd.MultiIndex.from_tuples(list(quantities), names=["quantity", "of"])
    with np.errstate(all="ignore"):
        rows = [measure(draws) for draws in quantities.values()]
    return pd.DataFrame(rows, index, ["ess_bulk", "ess_tail", "r_hat"], dtype=float)


def slowest(fit: Fit) -> pd.DataFrame:
    """Assess the few quantities that mix worst, which is quick enough to do after every fit."""
    low = fit.problem.low_frequency
    watched = np.flatnonzero(low if low.any() else ~low)[:_CELLS_CHECKED].tolist()
    names = {"", *(str(fit.problem.panel.names[column]) for column in watched)}
    quantities = parameters(fit, watched) | latent_values(fit, _CELLS_CHECKED)
    quantities |= {key: draws for key, draws in hyperparameters(fit).items() if key[1] in names}
    return assess(quantities, len(fit.run.chains), tails=False)


def warn_unless_converged(fit: Fit) -> None:
    """Warn of chains that are short, slow or at odds with each other."""
    n_draws, total = fit.run.n_draws, len(fit.posterior)
    if total < _FEWEST_DRAWS or n_draws < 8:
        warn(
            f"Only {total} draws were kept, too few to trust or to check for convergence. "
            f"{_ADVICE} fit(draws=2000) or results.extend({2000 - n_draws}).",
            ConvergenceWarning,
        )
        return
    table, faults = slowest(fit).dropna(), []
    # Shrinkage common to all series moves slowly and matters little, so only drift counts there.
    common = table.index.get_level_values("of") == ""
    sizes = table["ess_bulk"][~common]
    r_hats = table["r_hat"][table["r_hat"] > np.where(common, _LARGEST_COMMON_R_HAT, LARGEST_R_HAT)]
    if sizes.min() < FEWEST_EFFECTIVE:
        faults.append(f"{' '.join(sizes.idxmin())} has only {sizes.min():.0f} effective draws")
    if len(r_hats):
        faults.append(f"{' '.join(r_hats.idxmax()).strip()} has an R-hat of {r_hats.max():.2f}")
    if faults:
        warn(
            f"The chains may not have converged: {' and '.join(faults)}. {_ADVICE} "
            f"results.extend({3 * n_draws}) or a larger draws= and burn=, and look at "
            "results.diagnostics().",
            ConvergenceWarning,
        )


def with_remedy(warning: str, remedy: str) -> str:
    """Reword a warning of `warn_unless_converged` for a user who has no results to extend."""
    return f"{warning.rpartition(_ADVICE)[0]}{_ADVICE} {remedy}."
