"""Watch what the answers rest on: lengthen chains that are slow, and warn of those that stay so."""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._fit import quick_check
from mfbvar._fit.diagnostics import (
    FEWEST_EFFECTIVE,
    LARGEST_R_HAT,
    Quantities,
    arranged,
    assess,
    hyperparameters,
    parameters,
)
from mfbvar._fit.estimation import Estimation
from mfbvar._messages import Advice, Message
from mfbvar._support import Bools, Floats, warn
from mfbvar.exceptions import ConvergenceWarning

_FEWEST_DRAWS = 100
_LARGEST_MINOR_R_HAT = 1.3
# These many missing cells of each kind are watched: those whose means differ most by stretch.
_CELLS, _STRETCHES = 6, 16
# A run of at least so many draws is thinned until a twentieth of them, or this many, are effective.
_FEWEST_TO_THIN, _ENOUGH = 1000, 100
# Since a size is only estimated, a longer run aims this much higher.
_MARGIN = 1.4
_MOST_THIN, _MOST_AT_FIRST = 12, 4
# Thinning is capped at this over a sweep's operations, which is some minutes' work.
_MOST_OPERATIONS = 2e9
# Below this, an effective size says nothing of how long a chain must be.
_FEWEST_TO_GO_BY = 10
_LONG_ENOUGH_TO_JUDGE = 2000


class Watched(NamedTuple):
    """Draws of what bears directly on the answers, and of what matters only if it drifts."""

    major: Quantities
    minor: Quantities


def watched(estimation: Estimation) -> Watched:
    """Beside one low-frequency series the indicators' equations are drawn seldom, and are minor."""
    low, names = estimation.model.low_frequency, list(map(str, estimation.names))
    is_major = low if low.any() else ~low
    owners = {names[column] for column in np.flatnonzero(is_major)}
    owners |= set(map(str, estimation.panel.derived))
    major, minor = (_slowest_cells(estimation, x) for x in (is_major, ~is_major))
    major |= _nowcasts(estimation)
    for key, draws in parameters(estimation).items():
        (major if key[1] in owners or low.sum() > 1 else minor)[key] = draws
    for key, draws in hyperparameters(estimation, False).items():
        if key[1] in owners or not key[1]:
            (major if key[1] else minor)[key] = draws
    return Watched(major, minor)


def _nowcasts(estimation: Estimation) -> Quantities:
    """Give as much of each series' next aggregate as lies within the sample."""
    posterior, found, rows = estimation.posterior, Quantities(), estimation.panel.rows
    for column in estimation.panel.low_frequency_columns:
        if len(own := [row for row in rows if row.column == column]) > 1:
            start = 2 * own[-1].start - own[-2].start
            if own[-1].last + 1 < len(posterior.values) > start:
                cells = posterior.series(column, start)[:, : len(own[-1].weights)]
                weights = own[-1].weights[: cells.shape[1]]
                found["nowcast", str(estimation.names[column])] = cells @ weights
    return found


def _slowest_cells(estimation: Estimation, columns: Bools) -> Quantities:
    posterior, labels = estimation.posterior, estimation.index
    draws = posterior.draws["latent"]
    stretches = np.array_split(draws, min(_STRETCHES, len(draws)))
    between = np.var([x.mean(axis=0) for x in stretches], axis=0)
    within = np.mean([x.var(axis=0) for x in stretches], axis=0)
    # A cell that the constraints fix varies by rounding alone.
    ranked = np.argsort(-between / (within + 1e-12))
    slowest = ranked[np.isin(ranked, posterior.cells[:, columns])][:_CELLS]
    places = np.argwhere(np.isin(posterior.cells, slowest)).tolist()
    names, cells = estimation.names, posterior.cells
    return {("latent", f"{names[i]} {labels[t]}"): draws[:, cells[t, i]] for t, i in places}


def further_thinning(estimation: Estimation) -> int:
    """Give the factor by which to lengthen and thin the chains next, or one if they will do."""
    trace, total, layout = estimation.trace, len(estimation.posterior), estimation.model.layout
    operations = layout.n_series * layout.width**2 * len(estimation.index)
    allowed = int(min(_MOST_OPERATIONS / operations, _MOST_THIN)) // trace.thin
    most = min(allowed, _MOST_AT_FIRST if trace.thin == 1 else 2)
    if total < _FEWEST_TO_THIN or trace.n_draws < _FEWEST_DRAWS or most < 2:
        return 1
    (major, minor), wanted = watched(estimation), min(total / 20, _ENOUGH)
    sizes, r_hats = _bounds(major, len(trace.chains))
    if sizes.min(initial=math.inf) < wanted:
        return min(math.ceil(_MARGIN * wanted / sizes.min()), most)
    drifts = _bounds(minor, len(trace.chains))[1] > _LARGEST_MINOR_R_HAT
    return 1 + bool((r_hats > LARGEST_R_HAT).any() or drifts.any())


def _bounds(quantities: Quantities, chains: int) -> tuple[Floats, Floats]:
    """Give the fewest effective draws that each may have, and its R-hat."""
    found = np.tile([math.inf, 1.0], (len(quantities), 1))
    for row, draws in zip(found, quantities.values(), strict=True):
        if both := arranged(draws, chains):
            with np.errstate(all="ignore"):
                row[:] = quick_check.fewest_effective(both[0]), quick_check.r_hat(both[1])
    # Chains that each stand still have no variance within.
    return np.nan_to_num(found[:, 0], nan=1.0), np.nan_to_num(found[:, 1], nan=math.inf)


def warn_unless_converged(estimation: Estimation) -> None:
    """Warn of chains that are short, slow or at odds with each other."""
    n_draws, total = estimation.trace.n_draws, len(estimation.posterior)
    if total < _FEWEST_DRAWS or n_draws < 8:
        fact = f"Only {total} draws were kept, too few to trust or to check for convergence. "
        how = f"Draw more, with fit(draws=2000) or results.extend({2000 - n_draws})."
        warn(Message(fact, Advice("more draws", how)), ConvergenceWarning)
        return
    (major, minor), chains = watched(estimation), len(estimation.trace.chains)
    quantities, is_major = major | minor, np.arange(len(major) + len(minor)) < len(major)
    fewest = FEWEST_EFFECTIVE * is_major
    largest = np.where(is_major, LARGEST_R_HAT, _LARGEST_MINOR_R_HAT)
    sizes, r_hats = _bounds(quantities, chains)
    if not (is_doubtful := (sizes < fewest) | (r_hats > largest)).any():
        return
    doubtful = {key: x for (key, x), y in zip(quantities.items(), is_doubtful, strict=True) if y}
    table, faults = assess(doubtful, chains, tails=False), {}
    if len(few := table["ess_bulk"][table["ess_bulk"] < fewest[is_doubtful]]):
        faults[f"{' '.join(few.idxmin())} has only {few.min():.0f} effective draws"] = few.idxmin()
    if len(apart := table["r_hat"][table["r_hat"] > largest[is_doubtful]]):
        name = " ".join(apart.idxmax()).strip()
        faults[f"{name} has an R-hat of {apart.max():.2f}"] = apart.idxmax()
    if faults:
        fact, worst = " and ".join(faults), next(iter(faults.values()))
        advice = _advice(estimation, worst[1], table["ess_bulk"][worst])
        warn(Message(f"The chains may not have converged: {fact}. ", advice), ConvergenceWarning)


def _advice(estimation: Estimation, label: str, size: float) -> Message:
    """Say how many more draws will do, or else what to change."""
    trace = estimation.trace
    factor = max(math.ceil(_MARGIN * _ENOUGH / size), 2)
    if size >= _FEWEST_TO_GO_BY or trace.n_draws * trace.thin < _LONG_ENOUGH_TO_JUDGE:
        how = f"results.extend({(factor - 1) * trace.n_draws}) or fit(thin={factor * trace.thin})"
        more = Advice("more draws", f"Draw more, with {how}.")
        return Message(f"That calls for a run about {factor} times as long. ", more)
    model, names = estimation.model, list(map(str, estimation.names))
    series = max((x for x in names if f"{label} ".startswith(f"{x} ")), key=len, default=None)
    if model.low_frequency.any() and not model.parts.settings.rules_out_oscillation:
        change = "Use the default prior, which restrains what aggregates cannot show"
    elif series is None:
        change = "Use fewer series or lags"
    elif model.low_frequency[names.index(series)]:
        change = (
            f"Leave out {series!r} or any series that it nearly repeats or adds up to, or end the "
            "sample before a crisis"
        )
    else:
        change = f"Check {series!r} for breaks, long gaps and standstills, or leave it out"
    return Message(f"More draws are unlikely to help. {change}.")
