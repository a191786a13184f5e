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


def carry_draws(posterior: Posterior, state: State, shift: int, nobs: int) -> dict[str, Any]:
    """Give the draws, less latent values and noise, on `nobs` periods that start `shift` later.

    Variances and means are simulated beyond the sample. What the parts of a `state` record is NaN
    outside it.
    """
    drawn_again = "latent", posterior.parts.noise._key
    draws = {name: values for name, values in posterior.draws.items() if name not in drawn_again}
    before = posterior.parts.prior.sample.nobs
    if (shift, nobs) == (0, before):
        return draws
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
    old = {name: posterior.draws[name] for name in ("variance_path", "error_scales")}
    new = {name: np.empty((len(x), len(source), x.shape[2]), x.dtype) for name, x in old.items()}
    level, pack = posterior.draws["last_log_variance"].copy(), posterior.parts.errors._pack
    for batch in posterior.batches():
        longer = [array[batch] for array in old.values()]
        if steps:
            future = zip(*islice(posterior.future_variances(batch), steps), strict=True)
            levels, scales = (np.stack(each, axis=1) for each in future)
            added, level[batch] = (encode(levels + 2 * np.log(scales)), pack(scales)), levels[:, -1]
            longer = [np.concatenate(pair, axis=1) for pair in zip(longer, added, strict=True)]
        for array, carried in zip(longer, new.values(), strict=True):
            np.take(array, source, axis=1, out=carried[batch], mode="clip")
    for name, onwards in _shared_paths(posterior).items():
        later = [encode(_simulated(posterior, onwards, steps))] if steps else []
        new[name] = np.concatenate([posterior.draws[name], *later], 1).take(source, 1, mode="clip")
    if source[-1] < old["variance_path"].shape[1] - 1:
        level = posterior.lasting_volatility(np.maximum(source[-1:], 0))[:, 0]
    if (early := source < 0).any():
        scales, first = posterior.ordinary_scales[:, None], posterior.own_volatility(np.array([0]))
        new["variance_path"][:, early] = encode(first + 2 * np.log(scales))
        new["error_scales"][:, early] = pack(scales)
        level = first[:, 0] if early.all() else level
        if posterior.parts.jumping:
            new["common_jump_path"][:, early] = 0
    return new | {"last_log_variance": level}


def _shared_paths(posterior: Posterior) -> dict[str, Callable[[slice], Iterator[Floats]]]:
    """Give the future of each log variance that belongs to no one series."""
    paths = {"factor_path": posterior.future_factors} if posterior.factors.variance.size else {}
    return paths | ({"common_jump_path": posterior.future_jumps} if posterior.parts.jumping else {})


def simulated_after(posterior: Posterior, period: int, level: Floats) -> Posterior:
    """Simulate the variances afresh after a `period`, whose h less its log average is `level`."""
    draws, nobs = {**posterior.draws, "last_log_variance": level}, posterior.parts.prior.sample.nobs
    if steps := nobs - 1 - period:
        names = "variance_path", "error_scales", *_shared_paths(posterior)
        cut = draws | {name: draws[name][:, : period + 1] for name in names}
        # Neither the stream that carried the draws here, nor the one of their own future.
        known = replace(posterior, draws=cut, seed=posterior.seed + 2**64)
        draws |= _carry_variances(known, np.arange(nobs), steps)
    return replace(posterior, draws=draws)


def _carry_mean(posterior: Posterior, mean: Mean, shift: int, length: int, steps: int) -> Floats:
    pieces, onwards = [posterior.draws[mean._key]], partial(posterior.onwards, mean)
    if shift < 0:
        pieces.insert(0, _simulated(posterior, partial(onwards, is_past=True), -shift)[:, ::-1])
    if steps:
        pieces.append(_simulated(posterior, onwards, steps))
    first = max(shift, 0)
    return np.ascontiguousarray(np.concatenate(pieces, axis=1)[:, first : first + length])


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
