"""Move what the draws hold by period over to another sample."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from mfbvar._fit.posterior import Posterior, hidden_places
from mfbvar._sampler.records import kept_fields
from mfbvar._support import Floats, Ints, warn
from mfbvar.components import Mean, State
from mfbvar.components._log_codes import encode
from mfbvar.exceptions import MFBVARWarning

_VARIANCES = "variance_path", "error_scales", "common_jump_path", "factor_path", "last_log_variance"


def carry_draws(posterior: Posterior, state: State, shift: int, nobs: int) -> dict[str, Any]:
    """Give the draws, less latent values and noise, on `nobs` periods that start `shift` later.

    Variances and means are simulated beyond the sample. What the parts of a `state` record is NaN
    outside it. The variances are copies, which may be changed.
    """
    drawn_again = "latent", posterior.parts.noise._key
    draws = {name: values for name, values in posterior.draws.items() if name not in drawn_again}
    before = posterior.parts.prior.sample.nobs
    if (shift, nobs) == (0, before):
        return draws | {name: draws[name].copy() for name in _VARIANCES if name in draws}
    source, steps = shift + np.arange(nobs), max(shift + nobs - before, 0)
    for _, name, declaration in kept_fields(state):
        for axis in declaration.period_axes:
            draws[name] = draws[name].take(source, 1 + axis, mode="clip")
            np.moveaxis(draws[name], 1 + axis, 0)[(source < 0) | (source >= before)] = np.nan
    if posterior.parts.variances_vary:
        draws |= _carry_variances(posterior, source, steps)
    for mean in posterior.parts.moving_means:
        draws[mean._key] = _carry_mean(posterior, mean, shift, nobs + posterior.layout.lags, steps)
    return draws


def _carry_variances(posterior: Posterior, source: Ints, steps: int) -> dict[str, Any]:
    """Periods before the sample repeat the first one's h, with no jump and ordinary errors."""
    later, level = _future_variances(posterior, steps)
    new = {
        name: _moved(posterior.draws[name], x, source[0], len(source)) for name, x in later.items()
    }
    if source[-1] < posterior.parts.prior.sample.nobs - 1:
        level = posterior.lasting_volatility(np.maximum(source[-1:], 0))[:, 0]
    if (early := source < 0).any():
        scales, first = posterior.ordinary_scales[:, None], posterior.own_volatility(np.array([0]))
        new["variance_path"][:, early] = encode(first + 2 * np.log(scales))
        new["error_scales"][:, early] = posterior.parts.errors._pack(scales)
        level = first[:, 0] if early.all() else level
        if posterior.parts.jumping:
            new["common_jump_path"][:, early] = 0
    return new | {"last_log_variance": level}


def _future_variances(posterior: Posterior, steps: int) -> tuple[dict[str, Any], Floats]:
    """Simulate what is kept by period, and give the last h less its log average."""
    draws = posterior.draws
    later = {name: draws[name][:, :0] for name in _VARIANCES[:-1] if name in draws}
    if not steps:
        return later, draws["last_log_variance"].copy()
    runs = [
        zip(*islice(posterior.future_variances(x), steps), strict=True) for x in posterior.batches()
    ]
    levels, scales, jumps = (np.hstack(x).swapaxes(0, 1) for x in zip(*runs, strict=True))
    later["variance_path"] = encode(levels + 2 * np.log(scales))
    later["error_scales"] = posterior.parts.errors._pack(scales)
    if "common_jump_path" in later:
        later["common_jump_path"] = encode(jumps)
    if "factor_path" in later:
        later["factor_path"] = encode(_simulated(posterior, posterior.future_factors, steps))
    return later, levels[:, -1].copy()


def _moved(kept: Any, later: Any, shift: int, length: int) -> Any:
    """Cut periods from `kept` and then `later`, and repeat the first for any before it."""
    early, end = min(max(-shift, 0), length), kept.shape[1]
    first, stop = max(shift, 0), max(shift + length, 0)
    pieces = kept[:, :1].repeat(early, axis=1), kept[:, first:stop], later[:, max(first - end, 0) :]
    return np.concatenate(pieces, axis=1, dtype=kept.dtype, casting="unsafe")


def simulate_after(posterior: Posterior, period: int, level: Floats, key: int) -> None:
    """Simulate the variances in place after a `period`, whose h less its log average is `level`."""
    draws = posterior.draws
    draws["last_log_variance"][:] = level
    if steps := posterior.parts.prior.sample.nobs - 1 - period:
        cut = {name: draws[name][:, : period + 1] for name in _VARIANCES[:-1] if name in draws}
        # Neither the stream that carried the draws here, nor that of their future or another key.
        known = replace(posterior, draws={**draws, **cut}, seed=posterior.seed + 2**64 * (1 + key))
        later, draws["last_log_variance"][:] = _future_variances(known, steps)
        for name, values in later.items():
            draws[name][:, period + 1 :] = values


def _carry_mean(posterior: Posterior, mean: Mean, shift: int, length: int, steps: int) -> Floats:
    kept, onwards = posterior.draws[mean._key], partial(posterior.onwards, mean)
    later = _simulated(posterior, onwards, steps) if steps else kept[:, :0]
    path = _moved(kept, later, shift, length)
    if shift < 0:
        past = _simulated(posterior, partial(onwards, is_past=True), -shift)
        path[:, :-shift] = past[:, ::-1][:, :length]
    return path


def _simulated(
    posterior: Posterior, run: Callable[[slice], Iterator[Floats]], steps: int
) -> Floats:
    """Give (draws, steps, columns) from the first steps of each batch's run."""
    runs = [list(islice(run(batch), steps)) for batch in posterior.batches()]
    return np.concatenate(runs, axis=1).swapaxes(0, 1)


def warn_of_blind_means(posterior: Posterior) -> None:
    """A path that is random, but not hidden, is only simulated into the new periods."""
    first = slice(0, 1)
    for mean in posterior.parts.moving_means:
        one, other = (next(replace(posterior, seed=k).onwards(mean, first)) for k in (0, 1))
        if np.delete(one != other, hidden_places(mean), axis=1).any():
            warn(
                f"The path of {type(mean).__name__} is simulated into the new periods, and learns "
                "nothing from their values. Use refit=True or, if it is a random walk, give it "
                "hidden_paths() and hidden_sds().",
                MFBVARWarning,
            )
