"""Outlier states after Carriero, Clark, Marcellino and Mertens: rare, brief jumps in scale."""

import math
from collections.abc import Iterator

import numpy as np

from mfbvar._compile import kernel
from mfbvar._support import Floats

SIZES = np.arange(2.0, 21.0)
_MEAN_INVERSE_SIZE = float(np.mean(1 / SIZES))


def probability_prior(periods_per_year: int) -> tuple[float, float]:
    """Beta parameters for one outlier in four years, with the weight of ten years of data."""
    return 2.5, 10 * periods_per_year - 2.5


def strip(
    totals: Iterator[Floats], level: Floats, step_variance: Floats, probability: Floats
) -> Iterator[Floats]:
    """Take outlier states out of log variances that run backwards from a known lasting `level`.

    Only the sum of the two is kept with the draws. But the smallest outlier adds log(4), which is
    many of a random walk's steps, so the likelier reading of a jump is almost always the true one.
    """
    smallest = 2 * math.log(SIZES[0])
    margin = step_variance * np.log(len(SIZES) * (1 - probability) / probability) / smallest
    steps = np.zeros(level.shape)
    for total in totals:
        is_outlier = total - level > smallest / 2 + steps * margin
        level, steps = np.where(is_outlier, level, total), np.where(is_outlier, steps + 1, 1)
        yield level


@kernel
def draw_sizes(squares: Floats, probability: Floats, uniforms: Floats, sizes: Floats) -> Floats:
    """Draw each error's scale, 1 or one of `SIZES`, given its square over its usual variance.

    Returns the number of outliers in each column.
    """
    counts = np.zeros(len(probability))
    cumulative = np.empty(len(SIZES))
    for t in range(len(squares)):
        for e in range(len(probability)):
            square, chance, uniform = squares[t, e], probability[e], uniforms[t, e]
            sizes[t, e] = 1.0
            usual = (1 - chance) * math.exp(-0.5 * square)
            # A bound on the outliers' share settles almost every cell without computing it.
            if uniform * (usual + chance * _MEAN_INVERSE_SIZE) < usual:
                continue
            # Densities are relative to that of the largest size, which cannot underflow.
            shift = 0.5 * square / SIZES[-1] ** 2
            usual = total = (1 - chance) * math.exp(shift - 0.5 * square)
            for k in range(len(SIZES)):
                density = math.exp(shift - 0.5 * square / SIZES[k] ** 2) / SIZES[k]
                total += chance / len(SIZES) * density
                cumulative[k] = total
            if uniform * total >= usual:
                k = 0
                while k < len(SIZES) - 1 and cumulative[k] <= uniform * total:
                    k += 1
                sizes[t, e] = SIZES[k]
                counts[e] += 1
    return counts
