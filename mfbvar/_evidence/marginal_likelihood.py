"""The marginal likelihood by bridge sampling, and the cases in which that cannot be trusted."""

import math
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from mfbvar._data.calendar import to_period
from mfbvar._evidence.bridge import Bridge, Normal, log_mean_exp
from mfbvar._evidence.joint_density import JointDensity
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import stream
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.statistics import effective_size
from mfbvar._sampler.resources import linear_algebra
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats
from mfbvar._terminal import shown
from mfbvar.exceptions import SpecificationError

_LEAST_OVERLAP, _LARGEST_ERROR = 0.01, 0.5
_FEWEST_DRAWS, _MOST_DRAWS, _MOST_PARAMETERS = 200, 20_000, 1500
_FEWEST_WEIGHTED = 50
_MORE_DRAWS = "Draw more, with results.extend(), or use fewer series or lags."


class MarginalLikelihood(float):
    """A log marginal likelihood: a float, with facts about its accuracy.

    Attributes
    ----------
    mcse : float
        The Monte Carlo standard error.
    overlap : float
        That of the posterior with the normal law that it was bridged to, from 0 to 1.
    by_chain : tuple of float
        The estimate from each chain's draws.
    n_values : int
        The number of values whose density this is. Models that are compared must share them.
    """

    mcse: float
    overlap: float
    by_chain: tuple[float, ...]
    n_values: int

    def __repr__(self) -> str:
        return (
            f"{self:.2f} (Monte Carlo error {self.mcse:.2f}, overlap {self.overlap:.2f}, "
            f"{self.n_values:,} values)"
        )


def log_marginal_likelihood(
    estimation: Estimation, start: Any, seed: int | None
) -> MarginalLikelihood:
    rng = stream(estimation.seed if seed is None else seed, "marginal likelihood")
    _check_model(estimation)
    model, early = estimation.model, _early_periods(estimation.model, start)
    with linear_algebra():
        try:
            density = JointDensity(estimation, rng)
        except NotImplementedError as part:
            fact = f"The marginal likelihood is not reliable with {part}."
            _refuse(fact, "Choose another part, or write log_prior() if it is your own.")
        draws, normal = _second_halves(estimation, density)
        fresh = normal.draw(len(draws), rng)
        points, (own, others) = np.empty_like(fresh), np.empty((2, len(draws)))
        for k, draw in enumerate(shown(draws, "Bridge sampling")):
            points[k] = density.point(draw)
            own[k] = density.log_density(points[k], draw)
            others[k] = _log_density_or_none(density, fresh[k])
        own, others = own - normal.log_density(points), others - normal.log_density(fresh)
        bridge, chains = Bridge.between(own, others), len(estimation.trace.chains)
        if not bridge.overlap >= _LEAST_OVERLAP:
            _refuse(
                f"Bridge sampling is not reliable here: the posterior of {points.shape[1]} "
                f"parameters has an overlap of {bridge.overlap:.4f} with a normal law, and needs "
                f"{_LEAST_OVERLAP}.",
                _MORE_DRAWS,
            )
        log_share, variance = density.log_admitted_share()
        if variance > _LARGEST_ERROR**2:
            fact = "The prior is cut to stable VARs, whose share in it is too small to estimate."
            _refuse(fact, "Use a tighter prior.")
        counts, shift = _counts(model.latent), -log_share
        # The relative errors of two means over the same draws partly cancel.
        terms = -bridge.at_posterior / bridge.at_posterior.mean()
        if early:
            logs = -np.array([density.log_likelihood(x, early) for x in shown(points, "Weighting")])
            counts, shift = counts - _counts(early), shift + log_mean_exp(logs)
            terms += _checked_weights(np.exp(logs - log_mean_exp(logs)), start)
        variance += terms.var() / _effective_draws(terms.reshape(chains, -1))
        variance += bridge.at_normal.var() / bridge.at_normal.mean() ** 2 / len(fresh)
    shift -= float(counts @ np.log(model.units.scale))
    found = MarginalLikelihood(bridge.log_constant + shift)
    each = (Bridge.between(x, others).log_constant + shift for x in own.reshape(chains, -1))
    found.by_chain, found.overlap = tuple(map(float, each)), bridge.overlap
    between_chains = np.var(found.by_chain, ddof=1) / chains if chains > 1 else 0.0
    found.mcse, found.n_values = math.sqrt(max(variance, between_chains)), int(counts.sum())
    if not found.mcse <= _LARGEST_ERROR:
        fact = f"Bridge sampling is not reliable here: its Monte Carlo error is {found.mcse:.2f}."
        _refuse(fact, _MORE_DRAWS)
    return found


def _check_model(estimation: Estimation) -> None:
    parts = estimation.model.parts
    if estimation.model.links:
        fact = "The marginal likelihood is not available with links, which change what is modelled."
        _refuse(fact, "Leave them out.")
    for part in (x for x in (parts.volatility, parts.errors) if x.varies != "never"):
        _refuse(
            f"The marginal likelihood is not reliable with {type(part).__name__}, whose variances "
            "cannot be integrated out.",
            "Use sv=False with normal errors.",
        )
    if parts.flat_mean is not None and any(x.hidden_paths() for x in parts.moving_means):
        fact = f"The marginal likelihood is not available with {type(parts.flat_mean).__name__}"
        _refuse(f"{fact} beside a drift.", "Keep one of the two.")
    if estimation.applied:
        _refuse(
            "These results come from apply(), so their parameters were drawn on other data.",
            "Use apply(refit=True).",
        )
    if (count := estimation.trace.n_draws) < _FEWEST_DRAWS:
        _refuse(f"Bridge sampling needs {_FEWEST_DRAWS} draws a chain; got {count}.", _MORE_DRAWS)


def _second_halves(estimation: Estimation, density: JointDensity) -> tuple[list[dict], Normal]:
    """Give the later draws of each chain, and a normal law for the points of the earlier ones."""
    if (size := len(density.groups)) > _MOST_PARAMETERS:
        fact = f"Bridge sampling is not reliable with {size:,} parameters."
        _refuse(fact, "Use fewer series or lags.")
    trace, chains = estimation.trace, range(len(estimation.trace.chains))
    kept = range(0, trace.n_draws, math.ceil(len(estimation.posterior) / _MOST_DRAWS))
    earlier, later = (
        [{name: x[chain, k] for name, x in trace.draws.items()} for chain in chains for k in half]
        for half in (kept[: len(kept) // 2], kept[len(kept) // 2 :])
    )
    if name := density.constrained_field(estimation.posterior.draws):
        fact = f"The draws of {name} are constant, or follow from other recorded values."
        _refuse(fact, "Record only free parameters.")
    if density.has_stale_prior(trace.chains[0].state):
        fact = "The prior's law rests on a field that is not recorded."
        _refuse(fact, "Set that field in set_from_records().")
    if (mean := density.unexplained_mean(later[-1])) is not None:
        _refuse(
            f"The path of {type(mean).__name__} does not follow from its recorded parameters.",
            "Give it set_from_records(), or hidden_paths() if it is a random walk that starts "
            "from zero or averages zero.",
        )
    try:
        return later, Normal.fitted(np.array([density.point(x) for x in earlier]), density.groups)
    except np.linalg.LinAlgError:
        _refuse(f"Bridge sampling has too few distinct draws for {size} parameters.", _MORE_DRAWS)


def _log_density_or_none(density: JointDensity, point: Floats) -> float:
    """A point so wild that the algebra fails there has no density to speak of."""
    try:
        value = density.log_density(point)
    except (Breakdown, np.linalg.LinAlgError):
        return -math.inf
    return value if math.isfinite(value) else -math.inf


def _early_periods(model: Specification, start: Any) -> PrecisionSampler | None:
    """Give a sampler on the data before `start`, with the whole sample's prior for first cells."""
    if start is None:
        return None
    index, lags = model.panel.index, model.layout.lags
    period = to_period(start, index.freqstr, how="start")
    if not index[lags] < period <= index[-1]:
        raise SpecificationError(
            f"start={start!r} is {period}, but with {lags} lags it must lie between "
            f"{index[lags + 1]} and {index[-1]}."
        )
    length, whole = period.ordinal - index[0].ordinal, model.latent.observations
    panel = replace(model.panel, index=index[:length])
    sampler = replace(model, panel=panel, hidden=model.hidden[:length]).latent_with_mean
    first = {"initial_mean": whole.initial_mean, "initial_sd": whole.initial_sd}
    sampler.observe(sampler.observations._replace(**first))
    return sampler


def _checked_weights(weights: Floats, start: Any) -> Floats:
    if not effective_size(weights) >= max(_FEWEST_WEIGHTED, len(weights) / 20):
        _refuse(
            f"The data before start={start!r} have too much say in the posterior to be taken out.",
            "Drop the first rows, so that the lags end a period or two before start.",
        )
    return weights


def _effective_draws(by_chain: Floats) -> float:
    from arviz_stats.base import array_stats

    return float(array_stats.ess(by_chain, method="mean", chain_axis=0, draw_axis=1))


def _counts(sampler: PrecisionSampler) -> Floats:
    """The number of values of each series whose density `loglike` gives."""
    pattern, (n, lags, _) = sampler.pattern, sampler.pattern.layout
    seen = np.sum(~pattern.missing[lags:], axis=0)
    return seen + np.bincount(pattern.constraints.series, minlength=n)


def _refuse(fact: str, remedy: str) -> NoReturn:
    raise SpecificationError(
        f"{fact} {remedy} Or compare predictive scores, such as the log score, with "
        "mfbvar.backtest and mfbvar.compare."
    ) from None
