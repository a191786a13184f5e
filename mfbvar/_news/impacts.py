"""Which release moved the nowcast, and by how much."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._data.reporting import CAPTIONS, read_units
from mfbvar._fit.estimation import Estimation, drawing_missing
from mfbvar._forecast import periods as calendar
from mfbvar._news import releases as changes
from mfbvar._news.averaging import Vintages, average_news
from mfbvar._news.more_days import as_shown, find_more_days, without_screened
from mfbvar._news.releases import Figure
from mfbvar._news.report import News
from mfbvar._news.revisions import Revisions, find_revised, itemise
from mfbvar._news.units import Changes, in_units, own_periods
from mfbvar._numerics.lanes import LANES
from mfbvar._sampler.resources import check_memory
from mfbvar._specification.new_vintage import read_vintage
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats
from mfbvar.exceptions import SpecificationError

_IMPACT = ["impact date", "impacted variable"]
_UPDATE = ["update date", "updated variable"]
_REVISION = ["revision date", "revised variable"]
# The work grows with the cube of the horizon.
_MOST_YEARS_AHEAD = 30


def news(
    estimation: Estimation, data: Any, variables: Any, end: Any, exog: Any, units: Any, freq: Any
) -> News:
    columns = calendar.nowcast_columns(estimation.model, variables)
    check_targets(estimation.model, columns)
    new = read_vintage(estimation.model, data, exog)
    return explain(estimation, new, columns, end, units, freq)


def explain(
    estimation: Estimation, new: Specification, columns: list[int], end: Any, units: Any, freq: Any
) -> News:
    """Give the news in a vintage that has been read. `end` may also be the periods to explain."""
    old = estimation.model
    chosen = read_units(new.shown, units, columns)
    is_listed = isinstance(end, pd.PeriodIndex)
    periods = end if is_listed else calendar.nowcast_periods(old.shown, columns, end, freq)
    if end is None:
        last = max(periods[-1], calendar.nowcast_periods(new.shown, columns, None, freq)[-1])
        periods = pd.period_range(periods[0], last)
    _check_horizon(periods[-1], new.panel)
    stop = max(calendar.last_base_period(each.panel, periods) for each in (old, new))
    known_before = old.exog.combine_first(new.exog)[old.exog.columns]
    # Variances learn from the periods that have data, or have lost them.
    informative = new.through(old.panel.index[-1], new.exog)
    old, new = old.through(stop, known_before), new.through(stop, new.exog)

    released = changes.find_releases(old, new)
    known = changes.without(old, new, released)
    reweighted = without_screened(known, new)
    more_days = find_more_days(reweighted, new)
    released = changes.in_order(new.shown, [*released, *(Figure(*x) for x in more_days)])
    revised = changes.screened_as(old, known) if released else known
    if revised.links:  # Releases bring new shares too.
        revised = revised.showing(revised.given)
    panels = [each.shown for each in (old, revised, new)]
    own = {column: own_periods(panels, column, periods, chosen[column]) for column in columns}
    targets = [Figure(column, period) for column in columns for period in own[column]]
    _check_size(old, estimation, len(targets), len(released))
    # A level that fills a gap also gives the difference after it, which is no release of its own.
    implied = {x for x in targets if not (x in released or changes.is_published(revised.shown, x))}
    after = changes.as_sums(new, targets, implied, reweighted)

    with drawing_missing(new):
        releases = [changes.as_releases(reweighted, informative, released, more_days)] * 2
        if new.links:
            releases[0] = changes.as_releases(revised, informative, released, more_days)
        direct = changes.direct_weights(new, targets, released)
        unrevised = None if changes.is_unrevised(old, revised) else old
        vintages = Vintages(unrevised, revised, reweighted, informative, new)
        changed = find_revised(old, revised) if unrevised else Revisions.none()
        asked = targets, after, releases, direct, changed.figures
        previous, slopes, parts = average_news(estimation, vintages, *asked)
    steps = (slopes + changes.direct_weights(revised, targets, changed.figures)) * changed.steps

    parts, observed, left = as_shown(parts, releases[0].observed, released, more_days, new.shown)
    released = [released[place] for place in left]
    panel, published = new.shown, np.where(np.diff(after.matrix.indptr), np.nan, after.offset)
    modelled = previous, parts.revised, published, parts.impacts, parts.weights, steps, 0 * previous
    by_column = []
    for column in columns:
        mine = [target.column == column for target in targets]
        found, specs = Changes(*(x[mine] for x in modelled)), [x.series[column] for x in panels]
        given = specs, own[column], periods, chosen[column], changed.of(column)
        by_column.append(in_units(found, *given))
    reported = Changes(*(np.concatenate(np.stack(x, axis=1)) for x in zip(*by_column, strict=True)))
    rows = _product(periods, [panel.names[column] for column in columns])
    updates = _labels(panel, released, _UPDATE)
    revisions = changes.find_revisions(old.given, new.given)
    screened = changes.find_screened(old, new)
    effects = reported.revisions, reported.rebasing, reported.revised - reported.previous
    figures = [Figure(column, period) for period in periods for column in columns]
    items = itemise(old, revised, changed, figures, effects)
    return News(
        impacts=_impacts(rows, reported),
        details_by_impact=_details(rows, updates, observed, parts.forecasts, reported),
        weights=pd.DataFrame(reported.weights.T, updates, rows),
        data_revisions=pd.DataFrame(
            [values for _, *values in revisions],
            _labels(panel, [figure for figure, *_ in revisions], _REVISION),
            ["observed (prev)", "revised"],
            dtype=float,
        ),
        screened=pd.DataFrame(
            {"observed": [panel.observation(*figure).value for figure in screened]},
            _labels(panel, screened, _UPDATE),
            dtype=float,
        ),
        units=" or ".join(filter(None, dict.fromkeys(CAPTIONS[x] for x in chosen.values()))),
        revision_details_by_impact=_revision_details(rows, panel, *items),
    )


def check_targets(model: Specification, columns: list[int]) -> None:
    """Refuse series whose news cannot be explained."""
    for name in (model.shown.names[column] for column in columns):
        if model.links and (link := model.links.readings.get(name)):
            raise SpecificationError(
                f"{name!r} is a Reading, whose releases are news but which has none explained. Ask "
                f"for the series that it measures, {link.of!r}."
            )


def _check_horizon(last: pd.Period, panel: Panel) -> None:
    if last.year - panel.index[-1].year > _MOST_YEARS_AHEAD:
        raise SpecificationError(
            f"end is {last}, but news reaches only {_MOST_YEARS_AHEAD} years past the data, which "
            f"end in {panel.index[-1]}. Give an earlier end."
        )


def _check_size(
    extended: Specification, estimation: Estimation, n_targets: int, n_releases: int
) -> None:
    """Count the covariances of targets and releases with the added cells and with each other."""
    added = (len(extended.panel.index) - len(estimation.index)) * len(estimation.names)
    followed = n_targets + n_releases
    check_memory(
        8 * (LANES * (3 * followed * added + 3 * n_releases**2) + 30 * n_targets * n_releases),
        f"The news from {n_releases:,} releases for {n_targets:,} estimates",
        "Give an earlier end, fewer variables, or a vintage that is closer to the fitted one.",
    )


def _impacts(rows: pd.MultiIndex, parts: Changes) -> pd.DataFrame:
    previous, published = parts.previous, parts.published
    revisions, news = parts.revised - previous, parts.impacts.sum(axis=1)
    table = {
        "estimate (prev)": previous,
        "impact of revisions": revisions,
        "impact of news": news,
        "total impact": revisions + news,
        "estimate (new)": np.where(np.isnan(published), parts.revised + news, published),
    }
    return pd.DataFrame(table, rows)


def _details(
    rows: pd.MultiIndex, updates: pd.MultiIndex, observed: Floats, forecasts: Floats, parts: Changes
) -> pd.DataFrame:
    news = observed - forecasts
    # Weights and surprises vary together over the draws, so the product of their averages is not
    # the average impact.
    weights = np.divide(parts.impacts, news, out=parts.weights.copy(), where=news != 0)
    table = {
        "observed": np.tile(observed, len(rows)),
        "forecast (prev)": np.tile(forecasts, len(rows)),
        "news": np.tile(news, len(rows)),
        "weight": weights.ravel(),
        "impact": parts.impacts.ravel(),
    }
    return pd.DataFrame(table, _crossed(rows, updates))


def _revision_details(
    rows: pd.MultiIndex, panel: Panel, items: list[tuple], values: Floats, impacts: Floats
) -> pd.DataFrame:
    names = list(dict.fromkeys([*panel.names, *(name for _, name in items)]))
    dated = _dated(panel, [date for date, _ in items], names, [names.index(x[1]) for x in items])
    order = np.lexsort(dated.codes[::-1])
    before, after = np.tile(values[:, order], len(rows))
    impacts, steps = impacts[:, order].ravel(), after - before
    table = {
        "revised": after,
        "observed (prev)": before,
        "revision": steps,
        "weight": np.divide(impacts, steps, out=np.full(len(steps), np.nan), where=steps != 0),
        "impact": impacts,
    }
    return pd.DataFrame(table, _crossed(rows, dated[order].set_names(_REVISION)))


# Indexes are built from codes, which keeps the user's order of series and yet counts as sorted.
def _product(periods: pd.PeriodIndex, names: list) -> pd.MultiIndex:
    codes = np.divmod(np.arange(len(periods) * len(names)), len(names))
    return pd.MultiIndex([periods, pd.Index(names, tupleize_cols=False)], codes, names=_IMPACT)


def _labels(panel: Panel, figures: Sequence[Figure], names: list[str]) -> pd.MultiIndex:
    dates = [changes.date_of(panel, figure) for figure in figures]
    return _dated(panel, dates, panel.names, [x.column for x in figures]).set_names(names)


def _dated(panel: Panel, dates: list[pd.Period], names: list, columns: list[int]) -> pd.MultiIndex:
    codes, periods = pd.PeriodIndex(dates, freq=panel.index.freq).factorize(sort=True)
    return pd.MultiIndex([periods, pd.Index(names, tupleize_cols=False)], [codes, columns])


def _crossed(rows: pd.MultiIndex, within: pd.MultiIndex) -> pd.MultiIndex:
    return pd.MultiIndex(
        [*rows.levels, *within.levels],
        [np.repeat(codes, len(within)) for codes in rows.codes]
        + [np.tile(codes, len(rows)) for codes in within.codes],
        names=[*rows.names, *within.names],
    )
