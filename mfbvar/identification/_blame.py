"""How tight is each restriction?"""

from collections.abc import Sequence

import numpy as np

from mfbvar._support import Floats
from mfbvar._terminal import shown
from mfbvar.identification._algebra.rotations import choose_candidates, try_rotations
from mfbvar.identification._measures import ReducedForm
from mfbvar.identification._restriction import Restriction, Term
from mfbvar.identification._search import gather

# In vectors drawn, over all the searches for one table.
_WORK = 5_000_000
# One restriction is said to be at odds with another if dropping that frees so many times as much.
_TELLING_RATIO = 3.0


class Tightness:
    """Short searches under some of the restrictions. The zeros count as coming first."""

    def __init__(
        self, terms: Sequence[Term], n_shocks: int, form: ReducedForm, rng: np.random.Generator
    ) -> None:
        self._terms, self._n_shocks, self._form, self._rng = terms, n_shocks, form, rng
        self._zeros = [k for k, term in enumerate(terms) if term.zeros]
        self._others = [k for k, term in enumerate(terms) if not term.zeros]

    def pass_rates(self) -> Floats:
        """Give the share of rotations that fit each restriction, of those that fit the earlier.

        It is NaN for zeros, and after a restriction that none fit.
        """
        rates, before = np.full(len(self._terms), np.nan), 1.0
        for count, k in enumerate(shown(self._others, "Pass rates"), 1):
            if before > 0:
                after = self._volume(self._zeros + self._others[:count])
                rates[k], before = min(after / before, 1.0), after
        return rates

    def verdict(self, restrictions: Sequence[Restriction]) -> str:
        """Name the tightest restriction, and any that it is at odds with."""
        if not self._others:
            return "The zeros depend on each other, or make the weights very uneven."
        rates = self.pass_rates()
        worst = int(np.nanargmin(rates))
        earlier = self._zeros + self._others[: self._others.index(worst)]
        freed = {}
        for dropped in shown(earlier, "Dropping restrictions"):
            rest = [k for k in earlier if k != dropped]
            freed[dropped] = self._volume([*rest, worst]) / (self._volume(rest) or np.inf)
        share = _percent(rates[worst]) if rates[worst] else "none"
        text = (
            f"The tightest restriction is {restrictions[worst]!r}: {share} of the rotations that "
            "fit those before it also fit this one."
        )
        if (
            freed
            and freed[rival := max(freed, key=freed.__getitem__)] > _TELLING_RATIO * rates[worst]
        ):
            text += f" Without {restrictions[rival]!r}, {_percent(min(freed[rival], 1))} would."
        return text

    def _volume(self, chosen: list[int]) -> float:
        demands = gather([self._terms[k] for k in chosen], self._n_shocks, self._form)
        most = _WORK // max(len(self._others), 5)
        candidates = choose_candidates(demands, self._rng, most // 2)
        total, tries, done, work = 0.0, 1, 0, 0
        while work < most / 2 and total < len(self._form.roots):
            found = try_rotations(demands, candidates, tries, self._rng)
            total, done, work = total + found.weights.sum(), done + tries, work + found.work
            tries = done
        return total / (done * len(self._form.roots))


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
