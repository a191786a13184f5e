"""Refuse restrictions that no parameters could meet, by name."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._support import Floats
from mfbvar.exceptions import IdentificationError
from mfbvar.identification._linked import responding
from mfbvar.identification._narrative import NarrativeContribution
from mfbvar.identification._restriction import Claim, Restriction
from mfbvar.identification._scheme import naming

_Claims = list[tuple[Restriction, Claim]]


def check_restrictions(
    restrictions: Sequence[Restriction], estimation: Estimation
) -> dict[Hashable, int]:
    """Give the number of zeros on each shock, or refuse the restrictions."""
    groups = defaultdict[tuple[Hashable, Hashable], _Claims](list)
    for each in restrictions:
        with naming(each):
            each._window(estimation)
            for claim in each._claims(estimation):
                groups[each.shock, claim.subject].append((each, claim))
    counts = {each.shock: 0 for each in restrictions}
    for (shock, _), claims in groups.items():
        _check_possible(claims)
        zeros = [(each, claim) for each, claim in claims if not claim.sign]
        _check_independent(zeros)
        counts[shock] += sum(len(claim.weights) for _, claim in zeros)
    _check_rankings(restrictions, estimation)
    return counts


def check_room(zeros: dict[Hashable, int], n: int) -> None:
    """Refuse more shocks or zeros than n series allow. The shocks are in the order of drawing."""
    if len(zeros) > n:
        raise IdentificationError(
            f"The restrictions name {len(zeros)} shocks, {list(zeros)}, but {n} series have only "
            f"{n}. Check their spelling, or drop some."
        )
    for rank, (shock, count) in enumerate(zeros.items()):
        if count >= n - rank:
            after = f", after {list(zeros)[:rank]}," if rank else ""
            raise IdentificationError(
                f"The shock {shock!r} is over-identified: it has {count} zeros, and with {n} "
                f"series it can{after} have at most {n - rank - 1}. Each horizon counts. Drop some."
            )


def _rows(claims: _Claims) -> tuple[Floats, Floats]:
    width = max(claim.weights.shape[1] for _, claim in claims)
    rows = [np.pad(x.weights, ((0, 0), (0, width - x.weights.shape[1]))) for _, x in claims]
    signs = [np.full(len(claim.weights), claim.sign) for _, claim in claims]
    return np.vstack(rows), np.hstack(signs)


def _is_possible(claims: _Claims) -> bool:
    if not claims:
        return True
    rows, signs = _rows(claims)
    if not signs.any() or np.linalg.matrix_rank(rows) == len(rows):
        return True
    from scipy.optimize import linprog

    signed, zeros = (rows * signs[:, None])[signs != 0], rows[signs == 0]
    bounds = -signed, -np.ones(len(signed)), zeros, np.zeros(len(zeros)), (None, None)
    return linprog(np.zeros(rows.shape[1]), *bounds).status != 2


def _check_possible(claims: _Claims) -> None:
    if _is_possible(claims):
        return
    # Leave out whatever is not needed for the contradiction.
    for pair in list(claims):
        if not _is_possible(fewer := [other for other in claims if other is not pair]):
            claims = fewer
    if len(claims) == 1:
        raise IdentificationError(f"{claims[0][0]!r} can never hold. Choose later horizons.")
    raise _contradiction([each for each, _ in claims])


def _check_independent(zeros: _Claims) -> None:
    for count, (each, _) in enumerate(zeros, 1):
        if np.linalg.matrix_rank(rows := _rows(zeros[:count])[0]) < len(rows):
            raise IdentificationError(
                f"{each!r} repeats, at some horizon, what the aggregation or an earlier Zero on "
                "this series says already. Give each zero once."
            )


def _check_rankings(restrictions: Sequence[Restriction], estimation: Estimation) -> None:
    ranked = defaultdict[Hashable, list[NarrativeContribution]](list)
    for x in restrictions:
        if isinstance(x, NarrativeContribution):
            with naming(x):
                column = responding(estimation.model).position(x.series)
            ranked[column, x._window(estimation), x.cumulative, x.aggregate].append(x)
    opposed = [
        {"largest", "smallest"},
        {"overwhelming", "smallest"},
        {"overwhelming", "negligible"},
    ]
    for a, b in (pair for group in ranked.values() for pair in combinations(group, 2)):
        kinds = {a.kind, b.kind}
        is_shared_place = kinds <= {"largest", "overwhelming"} or kinds == {"smallest"}
        if kinds in opposed if a.shock == b.shock else is_shared_place:
            raise _contradiction([a, b])


def _contradiction(restrictions: Sequence[Restriction]) -> IdentificationError:
    listed = " and ".join(map(repr, restrictions))
    return IdentificationError(f"{listed} contradict each other. Drop or change one.")
