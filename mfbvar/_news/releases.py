"""Tell what is new in a vintage from what is revised, and put both in terms of the latent path."""

from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.calendar import base_span
from mfbvar._data.panel import Panel, Row, SeriesSpec
from mfbvar._fit.sums import Sums, rows_of, split_screened
from mfbvar._forecast.periods import window_of
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._links.links import Links
from mfbvar._links.rows import Span, own_noise
from mfbvar._news.decomposition import Releases
from mfbvar._news.more_days import MoreDays, without_new_days
from mfbvar._numerics.constraints import LinkRows
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats, Ints


class Figure(NamedTuple):
    """One series in one period, of its own frequency or a lower one."""

    column: int
    period: pd.Period


def find_releases(old: Specification, new: Specification) -> list[Figure]:
    """List the values that the old vintage lacked, by date and series.

    One that reaches back before the old sample only lengthens it, which counts as a revision.
    """
    panel, found = new.given, []
    earliest = max(old.panel.index.asi8[0] - panel.index.asi8[0], 0)
    for column, (before, after) in enumerate(zip(old.given.series, panel.series, strict=True)):
        added = _informative(after).difference(_reported(before).index)
        found += [
            Figure(column, x) for x in added if panel.observation(column, x).start >= earliest
        ]
    return in_order(panel, found)


def in_order(panel: Panel, figures: Iterable[Figure]) -> list[Figure]:
    """Sort by date and series."""
    return sorted(figures, key=lambda figure: (date_of(panel, figure), figure.column))


def find_revisions(old: Panel, new: Panel) -> list[tuple[Figure, float, float]]:
    """List the old values that have changed or gone, with what they were and are."""
    found = []
    for column, (before, after) in enumerate(zip(old.series, new.series, strict=True)):
        was, now = (x.given if after.source else x.published for x in (before, after))
        now = now.reindex(was.index)
        found += [(Figure(column, at), was[at], now[at]) for at in was.index[was != now]]
    return sorted(found, key=lambda change: (date_of(old, change[0]), change[0].column))


def find_screened(old: Specification, new: Specification) -> list[Figure]:
    """List the values that screening sets aside now and did not before."""
    cells = np.argwhere(new.screened & ~_screened_on(old, new.panel.index)).tolist()
    return [
        Figure(new.shown.position(new.panel.names[column]), new.panel.index[row])
        for row, column in cells
    ]


def date_of(panel: Panel, figure: Figure) -> pd.Period:
    """The last base period of a figure."""
    return base_span(figure.period, panel.index.freqstr)[1]


def without(old: Specification, new: Specification, releases: list[Figure]) -> Specification:
    """Take the releases out again, which leaves the revised data, screened as the new are."""
    series = []
    for column, spec in enumerate(new.given.series):
        if spec.faster:
            series.append(without_new_days(old.given.series[column], spec))
            continue
        added = [figure.period.ordinal for figure in releases if figure.column == column]
        shorter = spec.with_values(spec.given[~np.isin(spec.given.index.asi8, added)])
        if _reported(spec) is spec.published:
            shorter = replace(
                shorter, published=spec.published[~np.isin(spec.published.index.asi8, added)]
            )
        series.append(shorter)
    panel = Panel(new.panel.index, tuple(series))
    return new.showing(panel, same_weights=True).screening(new.screened)


def screened_as(old: Specification, revised: Specification) -> Specification:
    """Screen the values that were not revised as they were, since releases can change that."""
    index = revised.panel.index
    same = pd.DataFrame(old.panel.values, old.panel.index).reindex(index) == revised.panel.values
    same, before = same.to_numpy(copy=True), {(x.column, x.period, x.value) for x in old.panel.gaps}
    for gap in revised.panel.gaps:
        same[gap.last, gap.column] = (gap.column, gap.period, gap.value) in before
    marks = np.where(same, _screened_on(old, index), revised.screened)
    return revised if np.array_equal(marks, revised.screened) else revised.screening(marks)


def with_initial_prior(new: Specification, revised: Specification) -> PrecisionSampler:
    """Give the revised data the new prior of the first periods, wherever that still applies.

    It follows the data, so otherwise conditioning on the releases would miss the new estimate.
    """
    sampler, final = revised.latent_with_mean, new.latent_with_mean.observations
    own, stays = sampler.observations, new.latent_with_mean.pattern.missing[: new.layout.lags]
    observations = own._replace(
        initial_mean=np.where(stays, final.initial_mean, own.initial_mean),
        initial_sd=np.where(stays, final.initial_sd, own.initial_sd),
    )
    return PrecisionSampler(sampler.pattern, observations, "band")


def is_unrevised(old: Specification, revised: Specification) -> bool:
    """Tell whether two problems give the model the same numbers."""
    pairs = zip(old.given.series, revised.given.series, strict=True)
    return (
        old.panel.index.equals(revised.panel.index)
        and all(before.given.equals(after.given) for before, after in pairs)
        and old.unfinished == revised.unfinished
        and np.array_equal(old.screened, revised.screened)
        and np.array_equal(old.regressors, revised.regressors)
    )


def as_sums(
    model: Specification,
    figures: list[Figure],
    unsettled: Container[Figure] = (),
    before: Specification | None = None,
) -> Sums:
    """Express figures as a nowcast reports them: what is published stands, unless `unsettled`.

    A series without an equation rests only on what it had published `before`.
    """
    panel, spans = model.shown, list[Span]()
    published = np.zeros(len(figures))
    for number, figure in enumerate(figures):
        if is_published(panel, figure) and figure not in unsettled:
            published[number] = panel.series[figure.column].published[figure.period]
            spans.append((figure.column, 0, np.zeros(1)))
        else:
            spans.append((figure.column, *window_of(panel, *figure)))
    rows = rows_of(model, spans)
    if before is not None and model.links:
        both = sparse.vstack([rows, rows_of(before, spans)], "csr")
        rows = both[[k + len(spans) * model.maps.is_derived(x[0]) for k, x in enumerate(spans)]]
    matrix, offset = Sums.of(model, rows)
    return Sums(matrix, offset + published)


def as_releases(
    before: Specification,
    new: Specification,
    figures: list[Figure],
    more_days: Mapping[tuple, MoreDays],
) -> Releases:
    """Express releases as observations of the path. `new` may stop short of its end."""

    def row(x: Figure) -> Row:
        if x in more_days:
            return Row(x.column, *new.shown.window(*x), more_days[x].value, x.period)
        return new.shown.observation(*x)

    rows, links = list(map(row, figures)), new.links
    spans, names = [row[:3] for row in rows], [new.shown.names[x.column] for x in figures]
    sums, observed = _sums(before, spans, "implied"), np.array([x.value for x in rows], dtype=float)
    groups, scales = np.reshape([new.error_of(x.column) for x in figures], (-1, 2)).T
    used, excess = np.array([not _is_screened(new, x) for x in figures], dtype=bool), 0 * observed
    settled = np.zeros(len(figures), dtype=bool)
    if links:
        is_reading = np.array([name in links.readings for name in names], dtype=bool)
        used &= ~is_reading | np.array([is_published(new.shown, x) for x in figures], dtype=bool)
        # A total that its parts settle has nothing to add, so totals come last.
        tied = [k for k, x in enumerate(names) if x in links.in_totals]
        tied = [k for k in tied if figures[k] not in more_days]
        tied.sort(key=lambda k: _rank(links, names[k]))
        used[tied] = before.known.are_new([spans[k] for k in tied])
        settled[[k for k in tied if not (used[k] or names[k] in links.totals)]] = True
        path = new.latent_with_mean.base
        path = np.pad(path, ((0, len(before.panel.index) - len(path)), (0, 0)))
        excess = (observed - sums.at(path)) * ((groups >= new.layout.n_series) & ~is_reading)
    groups = groups.astype(np.int64)
    variances = np.array([more_days[x].variance if x in more_days else 0.0 for x in figures])
    novelty = np.array([more_days[x].share if x in more_days else 1.0 for x in figures])
    on_noise = _on_noise(before, spans, groups)
    errors = groups, scales, variances
    return Releases(sums, observed, excess, *errors, novelty, used, on_noise, settled)


def _rank(links: Links, name: Hashable) -> int:
    return list(links.totals).index(name) if name in links.totals else -1


def is_published(panel: Panel, figure: Figure) -> bool:
    """Tell whether a figure is one of the modelled values."""
    spec = panel.series[figure.column]
    return figure.period.freqstr == spec.freq and figure.period in spec.published.index


def direct_weights(new: Specification, targets: list[Figure], releases: list[Figure]) -> Floats:
    """Weigh the releases that are a target itself, or a screened part of one."""
    direct, panel = np.zeros((len(targets), len(releases))), new.shown
    for row, target in enumerate(targets):
        shares = split_screened(new, target.column, *panel.window(*target))[1]
        for number, release in enumerate(releases):
            if release == target and is_published(panel, release):
                direct[row, number] = 1.0
            elif release.column == target.column and _is_screened(new, release):
                direct[row, number] = shares[panel.index.get_loc(release.period)]
    return direct


def _reported(spec: SeriesSpec) -> pd.Series:
    """The values that count as releases. After a gap, a level is news and has no difference."""
    return spec.given if spec.source and spec.source.spans_gaps else spec.published


def _informative(spec: SeriesSpec) -> pd.PeriodIndex:
    first = spec.source.form.order if spec.source and spec.source.spans_gaps else 0
    return _reported(spec).index[first:]


def _sums(model: Specification, spans: list[Span], kind: str = "path") -> Sums:
    return Sums.of(model, rows_of(model, spans, kind))


def _on_noise(model: Specification, spans: list[Span], groups: Ints) -> LinkRows | None:
    """Give what the releases of readings of a signal weigh of level noise."""
    errors, links = model.sample._links, np.maximum(groups - model.layout.n_series, 0)
    if not errors.noise_sd.any():
        return None
    is_signal = (groups >= model.layout.n_series) & (errors.noise_sd[links] > 0)
    marks = sparse.diags_array(1.0 * is_signal)
    noise = sparse.csr_array(-marks @ _sums(model, spans, "loadings").matrix)
    own = sparse.csr_array(
        sparse.diags_array(errors.scale[links]) @ marks @ own_noise(model.maps, spans)
    )
    own.eliminate_zeros()
    return model.known.published.rows._replace(noise=noise, own=own, group=links)


def _screened_on(model: Specification, index: pd.PeriodIndex) -> Bools:
    marks = pd.DataFrame(model.screened, model.panel.index)
    return marks.reindex(index, fill_value=False).to_numpy(dtype=bool)


def _is_screened(model: Specification, figure: Figure) -> bool:
    spec = model.shown.series[figure.column]
    if spec.low_frequency or model.maps.is_derived(figure.column):
        return False
    return bool(
        model.screened[model.panel.index.get_loc(figure.period), model.panel.position(spec.name)]
    )
