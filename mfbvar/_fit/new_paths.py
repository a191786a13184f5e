"""Move short paths of log variances h that start from a known value.

The likelihood is ``exp(-(counts * h + squares / exp(h)) / 2)``. It is expanded to second order near
the posterior's mode, and a draw from that Gaussian model is accepted by what the expansion leaves
out.
"""

import math

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Floats
from mfbvar.volatility._log_variances import OFFSET

_MOST_NEWTON_STEPS, _CLOSE_ENOUGH, _LONGEST_FALL = 40, 0.3, 2.0


def move_paths(
    law: Floats,
    paths: Floats,
    squares: Floats,
    counts: Floats,
    rng: np.random.Generator,
    is_start: bool,
) -> None:
    """Move (1 + periods, series, draws) `paths` in place. At the start of a chain, all move.

    `law` holds the autoregressions' means, slopes and sds, and `counts` is (periods, series).
    """
    shape = paths.shape[1:]
    limits = np.full(shape, np.inf) if is_start else rng.standard_exponential(shape)
    room = np.empty((7, len(paths) + 1, paths.shape[2]))
    _move(law, paths, squares, counts, rng.standard_normal(squares.shape), limits, *room)


@lean_kernel
def _move(
    law: Floats,
    paths: Floats,
    squares: Floats,
    counts: Floats,
    normals: Floats,
    limits: Floats,
    centre: Floats,
    curvature: Floats,
    damping: Floats,
    pull: Floats,
    linear: Floats,
    information: Floats,
    found: Floats,
) -> None:
    """Where the data from t on say ``exp(g h - J h**2 / 2)``, and h[t] has the prior N(m, q), it
    has the posterior ``N(d (m + q g), d q)`` with ``d = 1 / (1 + q J)``.
    """
    (periods, n, count), slopes, sds = squares.shape, limits.size, 2 * limits.size
    for e in range(n):
        own = e * count
        for d in range(count):
            poke(found, d, peek(paths, own + d))
            poke(centre, d, peek(paths, own + d))
        # The search starts from the prior, so the proposal does not depend on the present path.
        for t in range(1, periods + 1):
            for d in range(count):
                mean, before = peek(law, own + d), peek(centre, (t - 1) * count + d)
                poke(centre, t * count + d, mean + peek(law, slopes + own + d) * (before - mean))
        for turn in range(_MOST_NEWTON_STEPS):
            for d in range(count):
                poke(information, d, 0.0)
                poke(linear, d, 0.0)
            for t in range(periods, 0, -1):
                row, half = ((t - 1) * n + e) * count, 0.5 * peek(counts, (t - 1) * n + e)
                for d in range(count):
                    at = t * count + d
                    square = peek(squares, row + d) + OFFSET
                    poke(curvature, at, 0.5 * square * _exp(-peek(centre, at)))
                for d in range(count):
                    at = t * count + d
                    slope, sd = peek(law, slopes + own + d), peek(law, sds + own + d)
                    total = peek(information, d) + peek(curvature, at)
                    drawn = peek(linear, d) + peek(curvature, at) * (peek(centre, at) + 1) - half
                    share, drift = 1 / (1 + sd * sd * total), (1 - slope) * peek(law, own + d)
                    poke(damping, at, share)
                    poke(pull, at, share * (drift + sd * sd * drawn))
                    poke(information, d, slope * slope * share * total)
                    poke(linear, d, slope * share * (drawn - total * drift))
            far = 0
            for t in range(1, periods + 1):
                for d in range(count):
                    at = t * count + d
                    kept = peek(damping, at) * peek(law, slopes + own + d) * peek(found, at - count)
                    poke(found, at, kept + peek(pull, at))
                    far += abs(kept + peek(pull, at) - peek(centre, at)) >= _CLOSE_ENOUGH
            if not far or turn == _MOST_NEWTON_STEPS - 1:
                break
            for at in range(count, (periods + 1) * count):
                poke(centre, at, max(peek(found, at), peek(centre, at) - _LONGEST_FALL))
        for t in range(1, periods + 1):
            row = (t * n + e) * count
            for d in range(count):
                at, share = t * count + d, peek(damping, t * count + d)
                normal = peek(normals, row - n * count + d)
                noise = peek(law, sds + own + d) * math.sqrt(share) * normal
                kept = share * peek(law, slopes + own + d) * peek(found, at - count)
                poke(found, at, kept + peek(pull, at) + noise)
            for d in range(count):
                at = t * count + d
                new = peek(centre, at) - peek(found, at)
                old = peek(centre, at) - peek(paths, row + d)
                left = _exp(old) - _exp(new) - (old - new) * (1 + 0.5 * (old + new))
                poke(limits, own + d, peek(limits, own + d) + peek(curvature, at) * left)
        for t in range(1, periods + 1):
            for d in range(count):
                at = (t * n + e) * count + d
                is_taken = peek(limits, own + d) > 0
                poke(paths, at, peek(found, t * count + d) if is_taken else peek(paths, at))


@inner_kernel
def _exp(x: float) -> float:
    """Unlike the library's, this vectorises. It is right to 1e-11 of its value up to |x| = 50."""
    x /= 512
    tail = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x / 40320)))
    x = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * tail)))
    for _ in range(9):
        x *= x
    return x
