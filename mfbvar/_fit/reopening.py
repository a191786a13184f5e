"""What a new vintage changes, and the periods whose variances that calls into question."""

from typing import NamedTuple

import numpy as np

from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._numerics.sparse_rows import row_numbers
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats, Ints

# A new value is taken to bear on the scales of this many periods before its own.
REACH = 12
# A change of this many residual standard deviations reopens a period that was complete.
_WILD_CHANGE = 4.0


class Changes(NamedTuple):
    """Marks on the periods of the new sample."""

    gained: Bools
    upset: Bools  # by a wild revision, or a value that is withdrawn
    incomplete: Bools  # in the old sample, among the series of the base frequency
    is_cut: bool  # whether values after its end are withdrawn
    old_end: int | None  # the last period that the old data bore on, if the samples overlap
    end: int


class Reopened(NamedTuple):
    """The periods after the lags whose scales new data call into question, and whose volatility."""

    scales: Ints
    volatility: Ints  # a run, up to the last published value


def find_changes(fitted: Specification, model: Specification, exog_effects: Floats) -> Changes:
    """Compare two vintages. `exog_effects` are the regressors' standardised (n, k) coefficients."""
    old, new, order = fitted.latent, model.latent_with_mean, model.units.order
    pattern, (n, lags, _) = new.pattern, model.layout
    shift = int(model.panel.index.asi8[0] - fitted.panel.index.asi8[0])
    source = np.arange(len(new.base)) + shift
    nearest = np.clip(source, 0, len(old.base) - 1)
    # The old sample's first periods had no equations, and so no scales.
    is_outside = (source < lags) | (source > nearest)
    unknown = old.pattern.missing[nearest] | is_outside[:, None]
    before, seen = old.base[nearest], ~pattern.missing
    gained = np.count_nonzero(seen & unknown, axis=1) > 0
    wild = np.abs(new.base - before).max(axis=1, where=seen, initial=0.0) > _WILD_CHANGE
    lost = (~seen & ~unknown).any(axis=1)
    # A revised regressor moves the errors as a revised value does.
    moves = (new.observations.deterministic - old.observations.deterministic[nearest])[:, 1:]
    wild |= (np.abs(moves @ exog_effects.T).max(axis=1) > _WILD_CHANGE) & ~is_outside

    (old_starts, old_keys), (_, new_keys) = _keys(old, 0), _keys(new, shift)
    gaps = np.abs(new.observations.published - pattern.aggregator @ before.ravel())
    scales = np.ones(pattern.n_groups)
    scales[:n] = model.scaling.published_scale[order] / model.units.scale
    far = gaps > _WILD_CHANGE * scales[pattern.groups]
    far &= ~np.isin(new.observations.published, old.observations.published)  # as a reading may be
    for flags, marked in ((gained, ~np.isin(new_keys, old_keys)), (wild, far)):
        flags[pattern.aggregator[np.flatnonzero(marked)].indices // n] = True
    # An aggregate that reaches back before a later start is not withdrawn.
    withdrawn = np.flatnonzero(~np.isin(old_keys, new_keys) & (old_starts >= shift))
    spanned = old.pattern.aggregator[withdrawn].indices // n
    return Changes(
        gained,
        wild | lost | np.isin(source, spanned),
        np.count_nonzero(unknown[:, ~model.low_frequency[order]], axis=1) > 0,
        (spanned > source[-1]).any() or not old.pattern.missing[max(source[-1] + 1, 0) :].all(),
        last_published(old) // n - shift if source[-1] >= lags else None,
        last_published(new) // n,
    )


def _keys(sampler: PrecisionSampler, shift: int) -> tuple[Ints, Ints]:
    """Give each row's first period, and a number that it keeps from one vintage to the next."""
    pattern, rows = sampler.pattern, sampler.pattern.aggregator
    starts = np.full(rows.shape[0], len(pattern.missing))
    np.minimum.at(starts, row_numbers(rows.indptr), rows.indices // pattern.layout.n_series)
    return starts, pattern.n_groups * (starts + shift) + pattern.groups


def reopened_periods(changes: Changes, lags: int) -> Reopened:
    """Pick the periods whose variances are drawn again."""
    gained, upset, incomplete, is_cut, old_end, end = changes
    informed = np.convolve(gained, np.ones(REACH + 1))[REACH:] > 0
    # A value is a regressor in the next periods' equations too.
    shaken = np.convolve(upset, np.ones(lags + 1))[lags : len(upset)] > 0
    scales = np.flatnonzero((informed & incomplete)[lags:] | shaken)
    # Further back, later values have settled the volatility. The first period anchors the rest.
    first = 1 if old_end is None else max(min(old_end, end) - lags + 1 - REACH, 1)
    is_changed = is_cut or (gained | upset)[first + lags :].any()
    return Reopened(scales, np.arange(first, end - lags + 1 if is_changed else 0))


def last_published(sampler: PrecisionSampler) -> int:
    """Give the last cell that a published value bears on."""
    pattern = sampler.pattern
    return np.append(np.flatnonzero(~pattern.missing), pattern.aggregator.indices).max()
