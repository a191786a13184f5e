"""Draw orthonormal vectors q, one for each shock, that meet restrictions.

A *try* takes the shocks in turn. For each it draws K candidates, uniformly among the unit vectors
that are orthogonal to the shock's zero rows and to the vectors before it. If m of them fit the
signs, perhaps once negated, it goes on with the first. The product of the m / K weights the result:
its mean is the share of rotations that fit, and the cost adds up over shocks rather than
multiplying. With K = 1 this is the rejection sampler of Rubio-Ramirez, Waggoner and Zha (2010).
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import inner_kernel, kernel
from mfbvar._support import Floats, Ints

# How one shock's contribution must compare, in size, with each of the others' or with their sum.
RANKINGS = ("largest", "overwhelming", "smallest", "negligible")

_ROOM = 4096
_PILOT_CANDIDATES, _MOST_CANDIDATES, _FITS_WANTED = 200, 1000, 4
# A row with less than this share of its length outside the earlier ones depends on them.
_INDEPENDENCE = 1e-10


class Demands(NamedTuple):
    """By posterior draw. Shock j has the rows from ``starts[j]`` to ``starts[j + 1]``."""

    zeros: Floats  # (draws, rows, n): row' q = 0
    zero_starts: Ints
    signs: Floats  # (draws, rows, n): row' q > 0
    sign_starts: Ints
    forms: Floats  # (draws, contributions, n, n): a shock contributes q' form q
    rules: Ints  # (contributions, 2): the shock, and its place in RANKINGS
    support: Floats  # (n, n): by shock, one where q may differ from zero, and otherwise zero


class Rotations(NamedTuple):
    """The tries that succeeded. With contributions, the vectors are completed to a basis."""

    source: Ints  # the posterior draw
    vectors: Floats  # (successes, shocks or n, n)
    weights: Floats
    drawn: Ints  # by shock: the candidates, and those that fitted
    fitted: Ints
    work: int  # all vectors drawn


def try_rotations(
    demands: Demands, candidates: Ints, tries: int, rng: np.random.Generator
) -> Rotations:
    """Give every posterior draw the same number of tries, which leaves the prior as it is."""
    (count, _, n), shocks = demands.signs.shape, len(candidates)
    width, tally = n if len(demands.rules) else shocks, np.zeros((2, shocks + 1), dtype=np.int64)
    at, pieces = 0, []
    while at < count * tries:
        room = np.empty(_ROOM, dtype=np.int64), np.empty((_ROOM, width, n)), np.empty(_ROOM)
        at, found = _search(
            *demands, candidates, at, tries, rng, *room, tally, np.empty((n + 1, n))
        )
        pieces.append([array[:found].copy() for array in room])
    source, vectors, weights = map(np.concatenate, zip(*pieces, strict=True))
    return Rotations(source, vectors, weights, tally[0, :-1], tally[1, :-1], int(tally[0].sum()))


def choose_candidates(demands: Demands, rng: np.random.Generator, work: int) -> Ints:
    """Set each K from a pilot of about so much `work`, so that a few candidates fit."""
    n, zeros = demands.signs.shape[2], np.diff(demands.zero_starts)
    has_choice = (n - zeros - np.arange(len(zeros)) > 1) & (np.diff(demands.sign_starts) > 1)
    has_choice[0] = False  # Starting again costs no more than another candidate.
    candidates = np.where(has_choice, _PILOT_CANDIDATES, 1)
    if not has_choice.any():
        return candidates
    spent, tries, drawn, fitted = 0, 1, 0 * candidates, 0 * candidates
    while spent < work / 2:
        pilot = try_rotations(demands, candidates, tries, rng)
        spent, tries = spent + pilot.work, 2 * tries
        drawn, fitted = drawn + pilot.drawn, fitted + pilot.fitted
    wanted = np.ceil(_FITS_WANTED * (drawn + _PILOT_CANDIDATES) / (fitted + 1))
    return np.where(has_choice, np.minimum(wanted, _MOST_CANDIDATES), 1).astype(np.int64)


@inner_kernel
def is_ranked(contributions: Floats, shock: int, ranking: int) -> bool:
    """Tell whether one shock's contribution compares with the others' as `ranking` asks."""
    own, most, least, total = abs(contributions[shock]), 0.0, math.inf, 0.0
    for other in range(len(contributions)):
        if other != shock:
            size = abs(contributions[other])
            most, least, total = max(most, size), min(least, size), total + size
    if ranking < 2:
        return own > (total if ranking else most)
    return own < (least if ranking == 2 else total)


@kernel
def _search(
    zeros: Floats,
    zero_starts: Ints,
    signs: Floats,
    sign_starts: Ints,
    forms: Floats,
    rules: Ints,
    support: Floats,
    candidates: Ints,
    at: int,
    tries: int,
    rng: np.random.Generator,
    source: Ints,
    vectors: Floats,
    weights: Floats,
    tally: Ints,
    basis: Floats,
) -> tuple[int, int]:
    """Run the tries from number `at` until the room is full. Gives the next, and the successes."""
    found, n, shocks, x = 0, basis.shape[1], len(candidates), basis[-1]
    while at < len(signs) * tries and found < len(source):
        draw, q, weight = at // tries, vectors[found], 1.0
        at += 1
        for j in range(len(q)):
            # The vectors that complete the basis have no restrictions.
            stage, taken, fits = min(j, shocks), j, 0
            last = min(j + 1, shocks)
            for row in range(zero_starts[stage], zero_starts[last]):
                for i in range(n):
                    basis[taken, i] = zeros[draw, row, i]
                if not _orthonormalise(basis, taken, taken):
                    weight = 0.0
                taken += 1
            count = candidates[j] if j < shocks else 1
            for _ in range(count):
                for i in range(n):
                    x[i] = rng.standard_normal() * support[j, i]
                _project(basis, taken, n)
                sign = _fitting_sign(signs[draw], sign_starts[stage], sign_starts[last], x)
                if sign and not fits:
                    for i in range(n):
                        q[j, i] = sign * x[i]
                fits += sign != 0
            tally[0, stage] += count
            tally[1, stage] += fits
            weight *= fits / count
            if weight == 0:
                break
            for i in range(n):
                x[i] = q[j, i]
            _orthonormalise(basis, taken, n)
            for i in range(n):
                q[j, i] = basis[j, i] = x[i]
        if weight > 0 and _contributions_fit(forms[draw], rules, q, x):
            source[found], weights[found] = draw, weight
            found += 1
    return at, found


@inner_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner_kernel
def _project(basis: Floats, count: int, row: int) -> None:
    """Make one row orthogonal to the first few."""
    for k in range(count):
        share = _dot(basis[k], basis[row])
        for i in range(basis.shape[1]):
            basis[row, i] -= share * basis[k, i]


@inner_kernel
def _orthonormalise(basis: Floats, count: int, row: int) -> bool:
    before = _dot(basis[row], basis[row])
    for _ in range(2):  # The second pass takes out the rounding errors of the first.
        _project(basis, count, row)
    after = _dot(basis[row], basis[row])
    for i in range(basis.shape[1]):
        basis[row, i] /= math.sqrt(after)
    return after > _INDEPENDENCE**2 * before


@inner_kernel
def _fitting_sign(rows: Floats, first: int, stop: int, x: Floats) -> int:
    """Give 1 if x fits all the rows, -1 if its negative does, and otherwise 0."""
    as_it_is = negated = True
    for row in range(first, stop):
        value = _dot(rows[row], x)
        as_it_is, negated = as_it_is and value > 0, negated and value < 0
        if not (as_it_is or negated):
            return 0
    return 1 if as_it_is else -1


@inner_kernel
def _contributions_fit(forms: Floats, rules: Ints, q: Floats, contributions: Floats) -> bool:
    for k in range(len(rules)):
        for shock in range(len(q)):
            contributions[shock] = 0.0
            for i in range(len(q)):
                contributions[shock] += q[shock, i] * _dot(forms[k, i], q[shock])
        if not is_ranked(contributions, rules[k, 0], rules[k, 1]):
            return False
    return True
