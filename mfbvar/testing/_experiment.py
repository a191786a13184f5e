"""A small mixed-frequency model, and exact draws of its parameters and data."""

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._latent.design import Layout
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Observations, PrecisionSampler
from mfbvar._latent.units import Units
from mfbvar._numerics.constraints import Constraints, LinkRows
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.parts import Parts
from mfbvar._sampler.records import kept_fields
from mfbvar._support import Floats, check_choice
from mfbvar.components import Sample, State
from mfbvar.components._sample import LinkErrors
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._proxy.equation import NOISE_SD, ProxyEquation
from mfbvar.identification._proxy.reversed_equation import ReversedProxyEquation
from mfbvar.identification._proxy.window import Window

N, LAGS, PERIODS = 3, 2, 17
_MEASUREMENT_SD = np.sqrt([0.0, 0.3, 0.2])
_INITIAL_MEAN, _INITIAL_SD = 0.2, 0.8
_TUNING_SWEEPS = 60


class Experiment:
    """A monthly series "a" with holes, a quarterly growth rate "b" and a quarterly average "c".

    With `quarterly=1`, "b" is monthly too and "c" the growth rate. `floor` makes "a" and "c" stand
    still for a while. The other arguments are those of `check_blocks`.
    """

    def __init__(
        self,
        parts: Parts,
        *,
        constraint: str = "hard",
        quarterly: int = 2,
        alike: bool = False,
        exog: bool = False,
        floor: bool = False,
        proxy: str | None = None,
        moves: bool = True,
        exogenous: int = 0,
        links: bool = False,
        exog_series: bool = False,
        index: pd.PeriodIndex | None = None,
    ) -> None:
        check_choice("constraint", constraint, ("hard", "soft", "estimate"))
        check_choice("quarterly", quarterly, (1, 2))
        check_choice("exogenous", exogenous, (0, 1, 2))
        check_choice("proxy", proxy, (None, *NOISE_SD))
        index = _read_index(index)
        periods, nobs = len(index), len(index) - LAGS
        kept: dict[Hashable, Any] = dict.fromkeys(range(exog))
        kept |= {"x": ["a", "c"]} if exog_series else {}
        layout, low = Layout(N, LAGS, 1 + len(kept)), np.arange(N) >= N - quarterly
        is_growth = low & (alike | (np.arange(N) == N - quarterly))
        missing = np.ones((periods, N), dtype=bool)
        missing[:, 0] = np.isin(np.arange(periods), [1, 7, periods - 1])
        growth, mean = np.array([1, 2, 3, 2, 1]) / 3, np.ones(3) / 3
        sums = [(N - quarterly, start, growth, 0.0) for start in range(0, periods - 4, 3)]
        if quarterly == 2 and alike:
            sums += [(2, *row[1:]) for row in sums[:-1]]
        elif quarterly == 2:
            sums += [(2, start, mean, 0.0) for start in range(2, periods - 4, 3)]
        else:
            missing[:-2, 1] = False
        if links:  # The total makes up for these.
            sums = [row for row in sums if row[0] < 2 or row[1] < 6]
        link_rows, link_errors = _links(periods, growth, constraint) if links else (None, None)
        is_hard = np.full(len(sums), constraint == "hard")
        if link_rows:
            is_hard = np.append(is_hard, (link_rows.group == 0) & (constraint == "hard"))
        terms = np.cos(np.outer(np.arange(periods), np.arange(1 + len(kept))))
        initial = np.full((LAGS, N), _INITIAL_MEAN), np.full((LAGS, N), _INITIAL_SD)
        blank = Observations(np.zeros((periods, N)), np.zeros(len(is_hard)), terms, *initial)
        floors = np.zeros((nobs, N))
        if floor and parts.variances_vary_separately:
            floors[2:6, 0], floors[-10:, 2] = 0.3, 0.5
        replaced = np.zeros((nobs, N), dtype=bool)
        replaced[7 - LAGS, 0] = parts.settings.calm_replacements
        self.sample = Sample(
            layout,
            ("a", "b", "c"),
            index,
            PERIODS_PER_YEAR[index.freqstr[0]],
            low,
            is_growth,
            missing,
            np.zeros(N),
            terms,
            parts.excluded(layout, low, np.arange(N) < exogenous, [len(kept)] * exog_series),
            np.arange(N) < exogenous,
            np.where(is_growth, growth.sum(), 1.0),
            Units(np.arange(N), np.zeros(N), np.ones(N), np.zeros(len(kept)), np.ones(len(kept))),
            _MEASUREMENT_SD * low * (constraint != "hard"),
            low & (constraint == "estimate"),
            replaced,
            lambda: self.latent,
            lambda: floors,
            _links=link_errors or LinkErrors(),
            _kept=kept,
        )
        parts, equations = parts.bind(self.sample), []
        paths = parts.noise.hidden_paths()
        pattern = Pattern(missing, Constraints.from_rows(sums), is_hard, layout, paths, link_rows)
        self.latent = PrecisionSampler(pattern, blank, "band")
        if proxy:
            covered, noise_sd = np.where(np.arange(nobs) % 4, 1.0, np.nan), NOISE_SD[proxy]
            reference_sd = None if parts.has_constant_variances else np.full(N, 3.0)
            equation = ProxyEquation(covered, noise_sd, reference_sd)
            if parts.variances_vary_separately:
                residual, *contrast = np.cos(np.outer(1 + np.arange(N + 1), np.arange(nobs)))
                spread = np.where(np.isnan(covered), 0.4, 1.0)
                window = Window(np.transpose(contrast), np.zeros((2, N, N)), np.ones(N), spread)
                given = covered, noise_sd, np.ones(N), residual, low
                equation = ReversedProxyEquation(*given, window=window._asdict())
            equations.append(equation)
        self.gibbs = Gibbs(parts, *equations, with_moves=moves)

    def tuned_state(self, rng: np.random.Generator) -> State:
        """A state after some burn-in, so that proposals are not the trivial first ones."""
        state = self.gibbs.start(rng)
        self.redraw_data(state, rng)
        state.tuning = True
        for _ in range(_TUNING_SWEEPS):
            self.gibbs.sweep(state, rng)
        state.tuning = False
        return state

    def draw(self, tuned: State, rng: np.random.Generator) -> State:
        """Draw parameters from the prior, and data given them."""
        state, parts, nobs = copy.deepcopy(tuned), self.gibbs.parts, self.sample.nobs
        while True:
            for part in parts:
                with state._seen_by(part):
                    part.draw_prior(state, rng)
            state.coefficients, variances = parts.prior.law(state).draw(rng)
            if parts.has_constant_variances:
                state.constant_precision = 1 / variances
            scales = next(parts.errors.future(nobs, as_draws(state, nobs), rng))
            if self.sample._replaced.any():
                scales[self.sample._replaced] = 1.0
            state.set_error_scale(scales)
            # A floor c multiplies the prior by exp(-c * precision / 2).
            if (
                rng.standard_exponential()
                >= np.vdot(self.sample.variance_floor, state.precision()) / 2
            ):
                break
        for other in self.gibbs.owners[len(list(parts)) :]:
            other.draw_prior(state, rng)
        self.redraw_data(state, rng)
        return state

    def redraw_data(self, state: State, rng: np.random.Generator) -> None:
        """Draw the data given the parameters."""
        pattern, terms = self.latent.pattern, self.sample.deterministic
        periods, nobs = len(self.sample.index), self.sample.nobs
        errors = rng.standard_normal((nobs, N)) / np.sqrt(state.precision())
        mixing = np.linalg.inv(state.coefficients[:, -N:])
        added = 0.0 if (common := state._terms()) is None else common
        reduced, shocks = -mixing @ state.coefficients[:, :-N], (errors + added) @ mixing.T
        shocks += 0.0 if state._impacts is None else state._impacts
        first = rng.normal(_INITIAL_MEAN, _INITIAL_SD, (LAGS, N))
        centred = np.empty((periods, N))
        centred[:LAGS] = np.where(pattern.missing[:LAGS], first, 0.5) - state._offset[:LAGS]
        for t in range(LAGS, periods):
            lagged = centred[t - LAGS : t][::-1].ravel()
            centred[t] = reduced @ np.append(terms[t], lagged) + shocks[t - LAGS]
        state.data = centred + state._offset
        state.set_mean(state.mean)
        published = rng.normal(pattern.aggregator @ state.data.ravel(), self.measurement_sd(state))
        if len((links := pattern.links).group):
            _, biases, sds = self.gibbs.missing.link_errors(state)
            own = links.own @ rng.standard_normal(periods) * sds[links.group] + biases[links.group]
            published[-len(own) :] += own + links.noise @ (state._offset - state.mean).ravel()
        self.latent.observe(
            self.latent.observations._replace(path=state.data.copy(), published=published)
        )
        for slot, extra in state._extra_equations.items():
            seen = extra.precision > 0
            values = rng.normal(errors @ extra.loading, np.where(seen, extra.precision, 1) ** -0.5)
            state._extra_equations[slot] = extra._replace(values=seen * values)

    def measurement_sd(self, state: State) -> Floats:
        """The standard deviation of each published value's error."""
        return np.sqrt(self.gibbs.missing.row_variances(state))

    def is_tame(self, state: State) -> bool:
        """Choosing by the data alone keeps the test valid, and explosive samples out of it."""
        data = np.append(self.latent.observations.published, state.data[~self.sample.missing])
        # A common volatility near a unit root can put the errors below rounding. Leaving those
        # out is a choice by the parameters, but of under one draw in a thousand.
        return bool(np.abs(data).max() < 1e3 and state._period_weight.max() < 1e12)


def _links(periods: int, growth: Floats, constraint: str) -> tuple[LinkRows, LinkErrors]:
    """A total of all series with changing weights, a reading of "c", and one of two signals."""
    starts = list(range(0, periods - 4, 3))
    windows = np.array([np.pad(growth, (at, periods - at - 5)) for at in starts])
    shares = 1 + 0.5 * np.cos(np.outer(starts, [1, 2, 3]))
    total, of_c, of_both = (
        (windows[:, :, None] * np.broadcast_to(x, shares.shape)[:, None]).reshape(len(starts), -1)
        for x in (shares * [0.5, -1, 1], [0, 0, 1], [0, 0.5, 0.5])
    )
    cells, group = np.vstack([total[2:], of_c, of_both]), np.repeat(np.arange(3), len(starts))[2:]
    is_signal, changes = (group == 2)[:, None], windows @ (np.eye(periods) - np.eye(periods, k=-1))
    tables = cells, -cells * is_signal, np.tile(changes, (3, 1))[2:] * is_signal
    is_reading, sds = np.arange(3) > 0, np.array([0.3 * (constraint != "hard"), 0, 0])
    rows = LinkRows(*map(sparse.csr_array, tables), group, is_reading, np.arange(3) == 2)  # type: ignore[call-arg]
    names = "total", "reading", "signal reading"
    return rows, LinkErrors(names, np.ones(3), sds, is_reading, is_reading, np.array([0, 0, 0.7]))


def as_draws(state: State, count: int) -> dict[str, Any]:
    """Repeat the recorded parameters, as if they were so many draws."""
    values = {name: getattr(state._parameters[slot], name) for slot, name, _ in kept_fields(state)}
    return {name: np.array([value] * count, dtype=float) for name, value in values.items()}


def _read_index(index: Any) -> pd.PeriodIndex:
    if index is None:
        return pd.period_range("2000-01", periods=PERIODS, freq="M")
    is_long = isinstance(index, pd.PeriodIndex) and len(index) >= PERIODS
    if not is_long or index.freqstr[0] not in PERIODS_PER_YEAR or (np.diff(index.asi8) != 1).any():
        raise SpecificationError(
            f"index must be at least {PERIODS} weeks, months, quarters or years in a row, such as "
            f'pd.period_range("2019-09", periods={PERIODS}, freq="M").'
        )
    return index
