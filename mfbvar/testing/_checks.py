"""The contract test of single blocks, and Geweke's test of whole sweeps."""

import copy
from typing import Literal, TypedDict, Unpack

import numpy as np
import pandas as pd

from mfbvar._latent.design import build_design
from mfbvar._sampler.parts import Parts
from mfbvar._sampler.resources import linear_algebra
from mfbvar._specification.defaults import resolve_parts
from mfbvar._support import Floats, Seed, check_count
from mfbvar.components import Mean, Part, State
from mfbvar.components._part import REGISTER
from mfbvar.exceptions import SpecificationError
from mfbvar.priors import AdaptiveMinnesota
from mfbvar.testing._experiment import LAGS, Experiment, as_draws
from mfbvar.testing._statistics import change, paired_scores, statistics

# Of 10,000 scores from correct blocks, one passes this in one run of a hundred.
_LIMIT = 4.89
# The same for 3,000 scores, since a sweep has one for each statistic and no more.
_SWEEP_LIMIT = 4.65
# A coefficient this many prior standard deviations out is one that the prior rules out.
_IMPOSSIBLE = 8.0
_TRIES_FOR_AN_EFFECT = 200


class ModelOptions(TypedDict, total=False):
    """The arguments of `Experiment`."""

    constraint: Literal["hard", "soft", "estimate"]
    quarterly: int
    alike: bool
    exog: bool
    floor: bool
    proxy: str | None
    moves: bool
    exogenous: int
    links: bool
    exog_series: bool
    index: pd.PeriodIndex


def registered_parts() -> list[Part]:
    """Give the `examples` of every class of part that has been imported, yours included."""
    return [example for kind in REGISTER.values() for example in kind.examples()]


def check_blocks(
    *parts: Part, draws: int = 500, rng: Seed = 0, **model: Unpack[ModelOptions]
) -> pd.Series:
    """Check that each block alone leaves the joint law of parameters and data unchanged.

    This is the sharper test: in a whole sweep, the next block can repair most of a fault. The model
    has the three series "a", "b" and "c", with two lags, holes and a ragged edge.

    Parameters
    ----------
    *parts : Part
        At most one for each slot, but any number of means. The others are a tight
        `AdaptiveMinnesota`, constant volatility, normal errors, a constant mean and no level noise.
    draws : int, default 500
        The number of exact draws. Four times as many find a fault of half the size.
    rng : int or Generator, default 0
        The source of all random numbers.
    constraint : "hard", "soft" or "estimate", default "hard"
        Whether published values have no error, one of a known size, or one of an estimated size.
    quarterly : 1 or 2, default 2
        The number of low-frequency series.
    alike : bool, default False
        Whether both are growth rates. Otherwise the second is an average.
    exog, floor : bool, default False
        Whether there is an exogenous regressor, and whether series stand still for a while.
    proxy : "baseline" or "high relevance", optional
        Add a proxy's equation, under this prior.
    moves : bool, default True
        False tests plain Gibbs, without the mixing moves.
    exogenous : 0, 1 or 2, default 0
        The number of series in an exogenous block.
    links : bool, default False
        Whether there are also a total of the three series, with changing weights, and two readings.
    exog_series : bool, default False
        Whether there is a regressor that is kept to the equations of "a" and "c".
    index : PeriodIndex, optional
        The periods, at least 17; by default the months from 2000-01 to 2001-05. Give those in which
        a dated part acts. "b" and "c" are seen in every third.

    Returns
    -------
    Series
        The z-score of each statistic that a block changed, by block and statistic.

    Raises
    ------
    AssertionError
        If a score is beyond 4.89, a block changes nothing, or a part has no effect in these
        periods. It names the blocks and statistics.
    """
    generator, count = np.random.default_rng(rng), check_count("draws", draws, 2)
    experiment = Experiment(fill_slots(*parts), **model)
    blocks = experiment.gibbs.blocks
    # A floor acts on the level of a variance, which one call moves only a little.
    calls, changes, faults = 6 if model.get("floor") else 2, [list[Floats]() for _ in blocks], {}
    with linear_algebra():
        _check_effects(experiment, tuned := experiment.tuned_state(generator))
        while len(changes[0]) < count:
            if not experiment.is_tame(exact := experiment.draw(tuned, generator)):
                continue
            before = statistics(experiment, exact)
            for (name, step, *_), found in zip(blocks, changes, strict=True):
                state = copy.deepcopy(exact)
                state.sweep = 1  # in which no step waits for its turn
                for _ in range(calls):
                    step(state, generator)
                found.append(change(before, after := statistics(experiment, state)))
                if not _meets_hard_rows(experiment, state):
                    faults[name] = "it broke a hard constraint"
                if not _is_consistent(experiment, state):
                    faults[name] = "it changed the state without its set_ methods"
                # Too rare a fault to move a mean still shows as a draw that the prior rules out.
                if 4 * after["coefficient on its scale"].max() > _IMPOSSIBLE**2:
                    faults[name] = f"it left a coefficient {_IMPOSSIBLE:g} prior sd out"
        scores = {
            block.name: paired_scores(before, x) for block, x in zip(blocks, changes, strict=True)
        }
        scores["grid of the errors' scales"] = _grid_scores(experiment, tuned, generator)
    faults |= {block.name: "it changed nothing" for block in blocks if not scores[block.name]}
    return _judged(scores, faults)


def check_sweeps(
    *parts: Part, chains: int = 500, sweeps: int = 4, rng: Seed = 0, **model: Unpack[ModelOptions]
) -> pd.Series:
    """Run Geweke's (2004) joint-distribution test, as many short and independent chains.

    Parameters
    ----------
    *parts : Part
        As in `check_blocks`.
    chains : int, default 500
        Each starts from an exact draw.
    sweeps : int, default 4
        The sweeps of each chain, with the data drawn again between them.
    rng, constraint, quarterly, alike, exog, floor, proxy, moves, exogenous, links, index
        As in `check_blocks`.

    Returns
    -------
    Series
        The z-score of each statistic's change from the start to the end of the chains.

    Raises
    ------
    AssertionError
        If a score is beyond 4.65.
    """
    generator, count = np.random.default_rng(rng), check_count("chains", chains, 2)
    experiment = Experiment(fill_slots(*parts), **model)
    with linear_algebra():
        tuned, changes = experiment.tuned_state(generator), []
        _check_effects(experiment, tuned)
        for chain in range(count):
            while experiment.gibbs.why_rejected(state := experiment.draw(tuned, generator)):
                pass
            before = statistics(experiment, state)
            state.sweep += chain  # so that every order of turns occurs
            for sweep in range(check_count("sweeps", sweeps)):
                if sweep:
                    experiment.redraw_data(state, generator)
                if experiment.is_tame(state):
                    experiment.gibbs.sweep(state, generator)
            changes.append(change(before, statistics(experiment, state)))
        scores = {"whole sweep": paired_scores(before, changes)}
    return _judged(scores, {}, _SWEEP_LIMIT).droplevel("block")


def fill_slots(*parts: Part) -> Parts:
    """Complete a model for the tests."""
    means = [part for part in parts if isinstance(part, Mean)]
    given = {x.slot: x for x in parts if isinstance(x, Part) and not isinstance(x, Mean)}
    if len(given) + len(means) < len(parts):
        raise SpecificationError(
            f"Give instances of parts, at most one for each slot; got {parts}."
        )
    prior = given.get("prior", AdaptiveMinnesota.examples()[-1])
    others = given.get("errors"), means or None, given.get("noise", False)
    return resolve_parts(prior, given.get("volatility", False), *others)


def _check_effects(experiment: Experiment, tuned: State) -> None:
    """A part that acts only at other dates would pass, however wrong it is."""
    parts, index, rng = experiment.gibbs.parts, experiment.sample.index, np.random.default_rng(0)
    moving: list[Part] = [*parts.moving_means]
    moving += [parts.volatility] * (parts.volatility.varies != "never")
    for _ in range(_TRIES_FOR_AN_EFFECT if moving else 0):
        state = experiment.draw(tuned, rng)
        paths = (x._values(state) if isinstance(x, Mean) else state.log_volatility for x in moving)
        if not (moving := [x for x, path in zip(moving, paths, strict=True) if not path.any()]):
            return
    for part in moving:
        raise AssertionError(
            f"{type(part).__name__} has no effect from {index[0]} to {index[-1]}, so the test "
            "would see nothing of it. Give index= the periods in which it acts, and let it name "
            "the series 'a', 'b' or 'c'."
        )


def _is_consistent(experiment: Experiment, state: State) -> bool:
    offset = state.mean + state.noise
    offset[1:] -= state.noise[:-1] * experiment.sample.is_growth
    design = build_design(experiment.sample.deterministic, state.data - offset, LAGS)
    design[:, -state.data.shape[1] :] -= 0.0 if state._impacts is None else state._impacts
    precision = state.constant_precision * np.exp(-state.log_volatility) / state.error_scale**2
    is_in_step = np.abs(state.design - design).max() <= 1e-14 * np.abs([offset, state.data]).max()
    return bool(is_in_step and (np.abs(state.precision() - precision) <= 1e-9 * precision).all())


def _meets_hard_rows(experiment: Experiment, state: State) -> bool:
    gaps = experiment.latent.row_gaps(state.data)[experiment.latent.pattern.hard]
    return bool(np.abs(gaps).max(initial=0) <= 1e-7 * max(np.abs(state.data).max(), 1))


def _grid_scores(
    experiment: Experiment, state: State, rng: np.random.Generator
) -> dict[str, float]:
    """Hold the law under which new values are judged against that of the forecasts."""
    errors, count = experiment.gibbs.parts.errors, 2000
    draws = as_draws(state, count)
    grid, masses = errors.grid(draws)
    drawn = np.arctan(np.log(next(errors.future(count, draws, rng))))
    gaps = [drawn**k - masses @ np.arctan(np.log(grid)) ** k for k in (1, 2)]
    return paired_scores({"moment": np.empty(2)}, list(np.stack(gaps, -1).mean(axis=1)))


def _judged(
    scores: dict[str, dict[str, float]], faults: dict[str, str], limit: float = _LIMIT
) -> pd.Series:
    for block, found in scores.items():
        worst = max(found, key=lambda name: abs(found[name]), default="")
        if abs(found.get(worst, 0.0)) > limit:
            faults[block] = f"{worst} has z = {found[worst]:.1f}"
    if faults:
        listed = "; ".join(f"{block!r} ({fault})" for block, fault in faults.items())
        raise AssertionError(f"The joint distribution is not kept by: {listed}.")
    flat = {(block, name): z for block, found in scores.items() for name, z in found.items()}
    return pd.Series(flat, name="z").rename_axis(["block", "statistic"])
