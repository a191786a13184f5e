"""Shocks that a list of restrictions identifies up to a set."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import stream
from mfbvar._sampler.resources import check_memory, linear_algebra
from mfbvar._support import Floats, Ints, check_choice, warn
from mfbvar.exceptions import (
    DataWarning,
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
)
from mfbvar.identification._blame import Tightness
from mfbvar.identification._contradictions import check_restrictions, check_room
from mfbvar.identification._linked import responding
from mfbvar.identification._measures import ReducedForm
from mfbvar.identification._restriction import Restriction, Term, usable_draws
from mfbvar.identification._scheme import (
    NO_IMPACT,
    Assumption,
    Identification,
    Request,
    Scheme,
    check_recursive_form,
    naming,
)
from mfbvar.identification._search import Pool, search
from mfbvar.identification._sides import note_on_block, supports
from mfbvar.identification._sign import Sign

_TRIES_PER_DRAW, _FEWEST_TRIES = 20_000, 20_000_000
_FEWEST_EFFECTIVE = 10
# Results that rest on fewer posterior draws understate the doubt about the VAR itself.
_FEWEST_SOURCES, _LEAST_SOURCE_SHARE = 50, 0.25


class _Problem(NamedTuple):
    order: list[Hashable]  # in which the shocks are drawn
    usable: Ints | None
    form: ReducedForm
    terms: list[Term]
    facts: dict[str, float]


@dataclass(frozen=True)
class Restricted(Scheme):
    """Every rotation that fits is equally likely beforehand."""

    restrictions: tuple[Restriction, ...]

    _options = ("max_tries", "zero_weights")

    @property
    def _assumptions(self) -> tuple[Assumption, ...]:
        return self.restrictions

    def pass_rates(self, found: Identification) -> Floats:
        """See `Tightness.pass_rates`."""
        with linear_algebra():
            return self._tightness(self._set_up(found.sampled, found.row)).pass_rates()

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        rng = stream(estimation.seed if request.seed is None else request.seed, "rotations")
        wanted = request.draws or len(estimation.posterior)
        most = request.max_tries or max(_TRIES_PER_DRAW * wanted, _FEWEST_TRIES)
        weights = "standardized" if request.zero_weights is None else request.zero_weights
        check_choice("zero_weights", weights, ("standardized", "published"))
        n = len(estimation.names)
        units = np.ones(n) if weights == "published" else estimation.model.scaling.scale
        # Each structural draw has its rotation, and a copy of the posterior draw behind it.
        each = 8.0 * n**2 + sum(x[0].nbytes for x in estimation.posterior.draws.values())
        check_memory(wanted * each, f"draws={wanted:,}", "Ask for fewer draws.")
        with linear_algebra():
            order, usable, form, terms, facts = problem = self._set_up(estimation, request.row)
            self._warn_of_screened_values(estimation)
            pool = search(terms, len(order), form, wanted, most, units, rng, request.execution)
            self._object_if_few(pool, wanted, problem)
        chosen = pool.resample(min(wanted, round(pool.effective)), rng)
        source, vectors = pool.source[chosen], pool.vectors[chosen]
        details = {
            "Tries": f"{pool.tries:,}, of which {len(pool.source):,} fitted",
            "Effective size": f"{pool.effective:,.0f}, from {len(set(source)):,} draws of the VAR",
        }
        if any(term.zeros for term in terms):
            details["Weights of zeros"] = weights
        names = list(dict.fromkeys(each.shock for each in self.restrictions))
        anchors = [self._anchor(estimation, name) for name in names]
        for number, name in enumerate(order):
            if not any(term.shock == number and term.signs is not None for term in terms):
                column = _make_first_impact_positive(vectors[:, number], form.roots[source])
                details[f"Sign of {name}"] = f"raises {estimation.names[column]} on impact"
                anchors[names.index(name)] = column
        return Identification(
            self,
            estimation,
            names,
            anchors,
            request.row,
            source if usable is None else usable[source],
            vectors[:, [order.index(name) for name in names]].swapaxes(1, 2).copy(),
            {"effective_draws": round(pool.effective), **facts},
            details,
        )

    def _set_up(self, estimation: Estimation, row: int | None) -> _Problem:
        self._check_model(estimation)
        zeros = check_restrictions(self.restrictions, estimation)
        support = supports(estimation.model, self.restrictions)
        shocks = [each.shock for each in self.restrictions]
        # Zeros need room, and otherwise the likeliest to fail should fail first.
        order = sorted(zeros, key=lambda name: (-zeros[name], -shocks.count(name)))
        check_room({name: zeros[name] for name in order}, len(estimation.names))
        usable, facts = usable_draws(self.restrictions, estimation)
        form, terms = ReducedForm(estimation.subset(usable), row), []
        dates: dict[Hashable, set[int]] = {shock: set() for shock in order}
        for each in self.restrictions:
            dates[each.shock].update(each._window(estimation))
        for each in self.restrictions:
            with naming(each):
                term = each._term(form, order.index(each.shock), sorted(dates[each.shock]))
            terms.append(term._replace(support=support[each.shock]))
        return _Problem(order, usable, form, terms, facts)

    def _check_model(self, estimation: Estimation) -> None:
        for each in self.restrictions:
            if each._window(estimation):
                check_recursive_form(estimation, type(each).__name__)
            if estimation.model.exogenous.any() and not each._allows_a_block:
                raise SpecificationError(
                    f"{each!r} cannot be combined with exogenous_block. Shocks outside the block "
                    "leave it alone in any case. Use Sign, NarrativeSign, MaxShare or Recursive, "
                    "or fit the model without the block."
                )

    def _tightness(self, problem: _Problem) -> Tightness:
        rng = stream(problem.form.estimation.seed, "rotations", 1)
        return Tightness(problem.terms, len(problem.order), problem.form, rng)

    def _object_if_few(self, pool: Pool, wanted: int, problem: _Problem) -> None:
        effective, sources, verdict = round(pool.effective), pool.effective_sources, ""
        if effective < wanted:
            fact = f"{len(pool.source):,} of {pool.tries:,} tries fit the restrictions"
            if effective:
                fact += f", and are worth {effective:,} of the {wanted:,} draws wanted"
            longer = f"search for longer with max_tries={float(f'{10 * pool.work:.0e}'):_.0f}."
            remedy = f"Loosen or drop it, or {longer}"
            if pool.simulated > pool.work / 2:
                verdict = "Most of the work went on the weights of the narrative contributions."
                remedy = f"Shorten their periods or let them overlap less, or {longer}"
        elif sources < min(
            _FEWEST_SOURCES, _LEAST_SOURCE_SHARE * min(len(problem.form.roots), wanted)
        ):
            fact = f"The restrictions fit, in effect, only {sources:.0f} draws of the VAR"
            remedy = "The data speak against it. Loosen or drop it, or fit many more draws."
        else:
            return
        verdict = verdict or self._tightness(problem).verdict(self.restrictions)
        note = note_on_block(problem.form.estimation.model, self.restrictions)
        message = f"{fact}. {note}{verdict} {remedy}"
        if effective < min(_FEWEST_EFFECTIVE, wanted):
            raise IdentificationError(message)
        warn(message, IdentificationWarning)

    def _anchor(self, estimation: Estimation, shock: Hashable) -> int | None:
        """The first series that a `Sign` raises on impact, or else lowers."""
        signs = (x for x in self.restrictions if isinstance(x, Sign) and x.shock == shock)
        for each in sorted(signs, key=lambda x: -x.sign):
            column, weights, is_long_run = each._measure(responding(estimation.model))
            if not (is_long_run or weights[0, 1:].any()):
                return column
        return None

    def _warn_of_screened_values(self, estimation: Estimation) -> None:
        lags, marks = estimation.model.layout.lags, estimation.model.screened
        for each in self.restrictions:
            window = each._window(estimation)
            for row, column in np.argwhere(marks[lags + window.start : lags + window.stop])[:1]:
                warn(
                    f"{each!r} covers {estimation.index[lags + window[row]]}, where the value of "
                    f"{estimation.names[column]!r} was set aside as wild, so it is checked on a "
                    "stand-in. To use that value, build the model with screen=None.",
                    DataWarning,
                )


def _make_first_impact_positive(vectors: Floats, roots: Floats) -> int:
    """Give a sign to a shock that has none, by the first series that it moves on impact."""
    impacts = np.einsum("dij,dj->di", roots, vectors) / np.linalg.norm(roots, axis=2)
    column = int(np.argmax(np.abs(impacts).max(axis=0) > NO_IMPACT))
    vectors[impacts[:, column] < 0] *= -1
    return column
