"""The weight 1 / w of Antolin-Diaz and Rubio-Ramirez (2018).

w is the chance that fresh shocks would meet the narrative restrictions, given the parameters.
Without the weight, the restrictions would favour parameters under which they are likely.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mfbvar._compile import kernel
from mfbvar._support import Floats, Ints
from mfbvar.identification._algebra.rotations import is_ranked

_SUCCESSES = 100
# Only a chance under 1 in 5,000 meets this limit. Such a draw outweighs most others in any case.
_MOST_SIMULATIONS = 500_000


class Episode(NamedTuple):
    """One narrative restriction, on a shock in the periods of `window`.

    With `effects`, (draws, periods, n), shock j contributes ``sum(effects[t]' q[j] * size[t, j])``,
    and `rule` is its place in RANKINGS. Without, `rule` is the sign of the sum of its sizes.
    """

    shock: int
    window: range
    rule: int
    effects: Floats | None = None


def log_narrative_weights(
    episodes: Sequence[Episode], source: Ints, vectors: Floats, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Give logs of unbiased estimates of 1 / w, up to a constant, and the vectors drawn for that.

    Episodes that do not overlap are independent, so each cluster has a factor of its own.
    """
    logs, work = np.zeros(len(source)), 0
    for cluster in _clusters(episodes):
        ranked = [(each, each.effects) for each in cluster if each.effects is not None]
        if not ranked:  # The chance of signs alone is the same for all parameters.
            continue
        first, stop = min(x.window[0] for x in cluster), max(x.window.stop for x in cluster)
        effects = np.zeros((len(source), len(ranked), stop - first, vectors.shape[2]))
        for number, (each, table) in enumerate(ranked):
            periods = slice(each.window[0] - first, each.window.stop - first)
            effects[:, number, periods] = table[source] @ vectors.swapaxes(1, 2)
        rules = np.array([(each.shock, each.rule) for each, _ in ranked])
        signs = [
            (x.shock, x.rule, x.window[0] - first, x.window.stop - first)
            for x in cluster
            if x.effects is None
        ]
        signed, ratios = np.array(signs, dtype=np.int64).reshape(-1, 4), np.empty(len(source))
        work += (stop - first) * _simulate(effects, rules, signed, rng, ratios)
        logs += np.log(ratios)
    return logs, work


def _clusters(episodes: Sequence[Episode]) -> list[list[Episode]]:
    if not episodes:
        return []
    starts, stops = np.array([(each.window[0], each.window.stop) for each in episodes]).T
    count, labels = connected_components((starts[:, None] < stops) & (starts < stops[:, None]))
    return [list(compress(episodes, labels == label)) for label in range(count)]


@kernel
def _simulate(
    effects: Floats, rules: Ints, signs: Ints, rng: np.random.Generator, ratios: Floats
) -> int:
    """Draw shocks until so many fit: the tries over that number are unbiased for 1 / w."""
    periods, n = effects.shape[2:]
    sizes, contributions, total = np.empty((periods, n)), np.empty(n), 0
    for draw in range(len(effects)):
        tries = successes = 0
        while successes < _SUCCESSES and tries < _MOST_SIMULATIONS:
            for t in range(periods):
                for j in range(n):
                    sizes[t, j] = rng.standard_normal()
            fits = True
            for k in range(len(signs)):
                size = 0.0
                for t in range(signs[k, 2], signs[k, 3]):
                    size += sizes[t, signs[k, 0]]
                fits = fits and signs[k, 1] * size > 0
            for k in range(len(rules) if fits else 0):
                for j in range(n):
                    contributions[j] = 0.0
                    for t in range(periods):
                        contributions[j] += effects[draw, k, t, j] * sizes[t, j]
                fits = fits and is_ranked(contributions, rules[k, 0], rules[k, 1])
            tries, successes = tries + 1, successes + fits
        ratios[draw] = tries / max(successes, 1)
        total += tries
    return total
