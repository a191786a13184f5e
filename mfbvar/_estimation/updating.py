"""New estimations from an old one: on a new vintage, or with more draws."""

from typing import Any

from mfbvar._analysis.posterior import stream
from mfbvar._data.vintages import read_vintage
from mfbvar._estimation.diagnostics import warn_unless_converged
from mfbvar._estimation.estimation import Estimation, new_seed
from mfbvar._estimation.oscillation import warn_if_oscillating
from mfbvar._estimation.sampling import Execution, Schedule, resume, run_chains
from mfbvar._support import check_choice, check_count
from mfbvar.exceptions import SpecificationError

# A warm start needs this share of the first fit's burn-in, but no less than the fewest sweeps.
_WARM_BURN_SHARE = 0.2
_FEWEST_WARM_SWEEPS = 200


def apply(
    estimation: Estimation, data: Any, exog: Any, refit: bool, execution: Execution
) -> Estimation:
    """Keep the parameter draws for a new vintage, or draw new ones from a warm start."""
    check_choice("refit", refit, (True, False))
    model = read_vintage(estimation.model, estimation.freq_map, data, exog, refit)
    if not refit:
        return estimation.apply(model)
    trace, seed = estimation.trace, new_seed(stream(estimation.seed, "refit"))
    burn = max(int(_WARM_BURN_SHARE * trace.burn), min(trace.burn, _FEWEST_WARM_SWEEPS))
    schedule = Schedule(trace.n_draws, burn, trace.thin, len(trace.chains))
    states = estimation.states_for(model)
    refitted = run_chains(model, estimation.freq_map, schedule, seed, execution, states)
    warn_unless_converged(refitted)
    warn_if_oscillating(refitted)
    return refitted


def extend(estimation: Estimation, draws: int, execution: Execution) -> Estimation:
    """Continue the chains."""
    total = estimation.trace.n_draws + check_count("draws", draws)
    if estimation.applied:
        raise SpecificationError(
            "These results come from apply(), so their parameters were drawn on other data. "
            "Extend the original results and apply them again, or use apply(refit=True)."
        )
    longer = resume(estimation, total, execution)
    warn_unless_converged(longer)
    return longer
