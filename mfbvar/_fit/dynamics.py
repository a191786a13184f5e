"""The recursion of a VAR, and its long run."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat

import numpy as np

from mfbvar._numerics.stability import balance, side_by_side
from mfbvar._support import Floats
from mfbvar.exceptions import NumericalError


def propagate(coefs: Floats, inputs: Iterable[Floats]) -> Iterator[Floats]:
    """Yield x_t = B_1 x_{t-1} + ... + B_p x_{t-p} + input_t from rest, each of shape (D, n, s)."""
    n_draws, p, n, _ = coefs.shape
    stacked = side_by_side(coefs)
    for t, pushed in enumerate(inputs):
        if t == 0:
            # Each value is stored twice, so the last p are always one slice and never move.
            ring = np.zeros((n_draws, 2 * p * n, pushed.shape[2]))
        newest = -t % p * n
        current = stacked @ ring[:, newest : newest + p * n] + pushed
        for row in ((newest - n) % (p * n), (newest - n) % (p * n) + p * n):
            ring[:, row : row + n] = current
        yield current


def respond(coefs: Floats, first_inputs: list[Floats], length: int) -> Iterator[Floats]:
    """Propagate a few inputs, and nothing after them, for `length` periods."""
    silence = repeat(np.zeros(first_inputs[0].shape))
    return propagate(coefs, islice(chain(first_inputs, silence), length))


def long_run_effect(coefs: Floats, vectors: Floats) -> Floats:
    """Return (I - B_1 - ... - B_p)^-1 times each of the (D, n) vectors."""
    return long_run_effects(coefs, vectors[..., None])[..., 0]


def long_run_effects(coefs: Floats, matrices: Floats) -> Floats:
    """Return the same for (D, n, s) matrices."""
    total, units = balance(coefs.sum(axis=1, keepdims=True))
    try:
        solved = np.linalg.solve(np.eye(coefs.shape[2]) - total[:, 0], matrices / units[..., None])
    except np.linalg.LinAlgError as error:
        raise NumericalError(
            "A draw of the VAR has a unit root, so it has no long run. Use stable draws only, "
            "or model the trending series in differences."
        ) from error
    return solved * units[..., None]


def model_mean(intercept: Floats, coefs: Floats) -> Floats:
    """Return the (D, n) unconditional mean, which has a meaning only for stable draws."""
    return long_run_effect(coefs, intercept)
