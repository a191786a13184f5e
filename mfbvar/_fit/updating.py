"""Checked estimations: from new chains, on a new vintage, or with more draws."""

from dataclasses import replace
from typing import Any

from mfbvar._fit.convergence import further_thinning, warn_unless_converged
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.interruption import keeping_draws, skippable
from mfbvar._fit.oscillation import warn_if_oscillating
from mfbvar._fit.posterior import stream
from mfbvar._fit.sampling import Execution, Schedule, new_seed, resume, run_chains
from mfbvar._sampler.chains import Starts
from mfbvar._specification.new_vintage import read_vintage
from mfbvar._specification.specification import Specification
from mfbvar._support import check_choice, check_count
from mfbvar._terminal import silent_unless
from mfbvar.exceptions import SpecificationError

# A warm start needs this share of the first fit's burn-in, but no less than the fewest sweeps.
_WARM_BURN_SHARE = 0.2
_FEWEST_WARM_SWEEPS = 100


def fit(
    model: Specification, schedule: Schedule, seed: int, execution: Execution, states: Starts = None
) -> Estimation:
    """Run new chains, and warn of what is amiss in their draws."""
    with keeping_draws() as interruption, silent_unless(execution.progress):
        estimation = run_chains(model, schedule, seed, execution, states)
        while schedule.may_thin and estimation.trace.n_draws == schedule.draws:
            factor = 1
            with skippable("Checking for convergence"):
                factor = further_thinning(estimation)
            if factor == 1 or interruption.requested:
                break
            estimation = replace(estimation, trace=estimation.trace.thinned(factor))
            estimation = resume(estimation, schedule.draws, execution)
        with skippable("Checking for convergence and oscillation"):
            warn_unless_converged(estimation)
            warn_if_oscillating(estimation)
        return estimation


def apply(
    estimation: Estimation, data: Any, exog: Any, refit: bool, execution: Execution
) -> Estimation:
    """Keep the parameter draws for a new vintage, or draw new ones from a warm start."""
    check_choice("refit", refit, (True, False))
    model = read_vintage(estimation.model, data, exog, refit)
    if not refit:
        return estimation.apply(model)
    trace, seed = estimation.trace, new_seed(stream(estimation.seed, "refit"))
    burn = max(int(_WARM_BURN_SHARE * trace.burn), min(trace.burn, _FEWEST_WARM_SWEEPS))
    schedule = Schedule(trace.n_draws, burn, trace.thin, len(trace.chains))
    return fit(model, schedule, seed, execution, estimation.states_for(model))


def extend(estimation: Estimation, draws: int, execution: Execution) -> Estimation:
    """Continue the chains."""
    total = estimation.trace.n_draws + check_count("draws", draws)
    if estimation.applied:
        raise SpecificationError(
            "These results come from apply(), so their parameters were drawn on other data. "
            "Extend the original results and apply them again, or use apply(refit=True)."
        )
    with keeping_draws():
        longer = resume(estimation, total, execution)
        with skippable("Checking for convergence"):
            warn_unless_converged(longer)
        return longer
