"""Try rotations until they are worth enough draws, or the work allowed is done."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfbvar._fit.sampling import Execution
from mfbvar._numerics.statistics import effective_size
from mfbvar._support import Floats, Ints
from mfbvar._terminal import progress_bar
from mfbvar.identification._algebra.narrative_weights import log_narrative_weights
from mfbvar.identification._algebra.rotations import Demands, choose_candidates, try_rotations
from mfbvar.identification._algebra.zero_weights import log_zero_weights
from mfbvar.identification._measures import ReducedForm
from mfbvar.identification._restriction import Term

# In vectors drawn. Short rounds let the progress bar move, and Ctrl-C through.
_WORK_IN_A_ROUND = _PILOT_WORK = 1_000_000
_MOST_KEPT_PER_DRAW = 100


class Pool(NamedTuple):
    """Weighted rotations, from so many `tries` over all posterior draws."""

    source: Ints
    vectors: Floats  # (rotations, shocks, n)
    weights: Floats
    tries: int
    work: int = 0  # the vectors drawn, and those of them that were for narratives' weights
    simulated: int = 0

    @property
    def effective(self) -> float:
        """The number of equally weighted rotations that they are worth."""
        return effective_size(self.weights)

    @property
    def effective_sources(self) -> float:
        """The same for the posterior draws behind them."""
        return effective_size(np.bincount(self.source, self.weights))

    def resample(self, draws: int, rng: np.random.Generator) -> Ints:
        """Choose systematically, which repeats as few as can be, in the order of the chains."""
        order = np.argsort(self.source, kind="stable")
        totals = np.cumsum(self.weights[order])
        return order[
            np.searchsorted(totals, (np.arange(draws) + rng.random()) / draws * totals[-1])
        ]


def gather(terms: Sequence[Term], n_shocks: int, form: ReducedForm) -> Demands:
    """Lay the terms out for the compiled search."""
    count, n, _ = form.roots.shape

    def by_shock(pieces: Sequence[tuple[int, Floats]]) -> tuple[Floats, Ints]:
        pieces = sorted(pieces, key=lambda piece: piece[0])
        sizes = [sum(x.shape[1] for own, x in pieces if own == shock) for shock in range(n_shocks)]
        rows = np.concatenate([np.empty((count, 0, n)), *(x for _, x in pieces)], axis=1)
        return np.ascontiguousarray(rows), np.cumsum([0, *sizes])

    zeros = [(x.shock, x.weights[None] @ x.reach) for term in terms for x in term.zeros]
    signs = [(term.shock, term.signs) for term in terms if term.signs is not None]
    ranked = [(x.form[:, None], x.episode) for x in terms if x.form is not None and x.episode]
    forms = np.concatenate([np.empty((count, 0, n, n)), *(x for x, _ in ranked)], axis=1)
    rules = np.array([(x.shock, x.rule) for _, x in ranked], dtype=np.int64).reshape(-1, 2)
    support = np.ones((n, n))
    for term in terms:
        support[term.shock] = term.support
    return Demands(*by_shock(zeros), *by_shock(signs), np.ascontiguousarray(forms), rules, support)


def search(
    terms: Sequence[Term],
    n_shocks: int,
    form: ReducedForm,
    draws: int,
    most_work: int,
    units: Floats,
    rng: np.random.Generator,
    execution: Execution,
) -> Pool:
    """Go over all posterior draws in rounds, each of which gives every one the same tries.

    Zeros are weighted with the series measured in `units`.
    """
    demands, count = gather(terms, n_shocks, form), len(form.roots)
    zeros = [zero for term in terms for zero in term.zeros]
    episodes = [term.episode for term in terms if term.episode]
    rounds: list[tuple[Ints, Floats, Floats]] = []
    tries, done, work, spent = 1, 0, 0, 0
    with progress_bar(execution.progress, total=draws, desc="Rotating", unit=" draws") as bar:
        candidates = choose_candidates(demands, rng, min(_PILOT_WORK, most_work))
        while True:
            found = try_rotations(demands, candidates, tries, rng)
            logs, simulated = log_narrative_weights(episodes, found.source, found.vectors, rng)
            logs += log_zero_weights(zeros, form.coefs, form.roots, *found[:2], units)
            rounds.append((found.source, found.vectors[:, :n_shocks], logs + np.log(found.weights)))
            done, work, spent = done + tries, work + found.work + simulated, spent + simulated
            logs = np.concatenate([each for *_, each in rounds])
            weights = np.exp(logs - logs.max(initial=-math.inf))
            effective = effective_size(weights)
            if bar is not None:
                bar.set_postfix_str(f"{done * count:,} tries", refresh=False)
                bar.update(min(int(effective), draws) - bar.n)
            left = (most_work - work) / (work / done)
            if round(effective) >= draws or left < 1 or len(logs) > _MOST_KEPT_PER_DRAW * draws:
                break
            needed = 1.05 * done * (draws - effective) / max(effective, 1)
            tries = math.ceil(min(needed, 4 * done, _WORK_IN_A_ROUND / (work / done), int(left)))
    source, vectors, _ = map(np.concatenate, zip(*rounds, strict=True))
    return Pool(source, vectors, weights, done * count, work, spent)
