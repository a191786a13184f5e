"""A Total on some data: its weights in the model, and its remainder as a series."""

import numbers
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower, lines_up
from mfbvar._data.inputs import read_columns
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.sources import Source
from mfbvar._links import checks, shares
from mfbvar._links.declarations import Total
from mfbvar._links.shares import Weights
from mfbvar.exceptions import DataError, SpecificationError

# Beside the sizes of its terms, a remainder this small is the rounding of floats.
_ROUNDING = 1e-10


class Rest(NamedTuple):
    """The total and the parts' unsigned terms by position, and what those leave of it."""

    terms: pd.DataFrame
    values: pd.Series

    @property
    def misses(self) -> pd.Series:
        """The values that are not zero."""
        return self.values[self.values.abs() > _ROUNDING * self.terms.abs().sum(axis=1)]


def members(link: Total, panel: Panel) -> list[SeriesSpec]:
    """Give the total, and then its parts."""
    return [panel.spec(name) for name in link._members]


def rest_of(link: Total, panel: Panel, weights: Weights | None = None) -> Rest:
    """Give the rest in levels or, if the link has nominal values, in growth at these `weights`."""
    specs, signs = members(link, panel), np.array(list(link._terms.values()))
    if link.weights is None:
        terms = shares.common_levels(specs)
    else:
        weights = weights or weights_of(link, panel, None)
        own = weights._replace(table=weights.table[:, [*range(len(signs)), -1]])
        terms = shares.chained_terms(specs, own, panel.index.freqstr)
        terms.iloc[:, 1:] *= np.sign(own.at(terms.index)[:, :-1]) * signs
    return Rest(terms, terms[0] - terms.iloc[:, 1:] @ signs)


def remainder(link: Total, name: Hashable, panel: Panel, rest: Rest) -> SeriesSpec:
    """Describe it as one more part. Beside nominal values it has no level."""
    total = members(link, panel)[0]
    freq = rest.values.index.freqstr
    values = rest.values.rename(name)
    spec = SeriesSpec(
        name, freq, total.aggregation, is_lower(freq, panel.index.freqstr), values, True
    )
    if total.source is None or link.weights is not None:
        return spec
    transform = "diff" if total.source.form.order else "level"
    return spec.with_source(Source(transform, total.source.aggregation, values))


def weights_of(link: Total, panel: Panel, rest: Hashable | None) -> Weights:
    """`rest` names the panel's series that is the remainder, if there is one."""
    specs = members(link, panel)
    signs = np.array(list(link._terms.values()))
    base = panel.index.freqstr
    if link.weights is None:
        more = [] if rest is None else [panel.spec(rest)]
        return shares.additive_weights(specs + more, np.append(signs, [1.0] * len(more)), base)
    found = shares.chained_weights(specs, signs, base, _nominal(link, specs))
    if not len(found.periods):
        raise DataError(
            f"The weights of the Total {link.total!r} cover no period in which it and all its "
            "parts are published. Check their dates."
        )
    return found if rest is None else found._replace(table=np.insert(found.table, -1, 1.0, axis=1))


def _nominal(link: Total, specs: list[SeriesSpec]) -> pd.DataFrame:
    """Give the nominal values by position, in the periods that have all of them."""
    assert link.weights is not None
    given, signs = dict(link.weights), np.array(list(link._terms.values()))
    if all(isinstance(x, numbers.Real) for x in given.values()):
        frame = pd.DataFrame(given, shares.common_levels(specs).index, dtype=float)
        if link.total not in given and (whole := frame.iloc[0] @ signs) < 0.99:
            raise SpecificationError(
                f"The weights of the Total {link.total!r} come to {whole:.3g}. If the remainder "
                f"has the rest, add {{{link.total!r}: 1}}."
            )
    else:
        frame = _dated(link, given, specs)
    frame = frame.set_axis(range(link.total not in given, len(specs)), axis=1)
    if link.total not in given:
        frame.insert(0, 0, frame @ signs)
    for k, spec in enumerate(specs):
        may_be_negative = k and spec.form.base == "level"
        if len(bad := frame[k][~np.isfinite(frame[k]) | ((frame[k] <= 0) & (not may_be_negative))]):
            raise DataError(
                f"The weights of the Total {link.total!r} give {spec.name!r} the value "
                f"{bad.iloc[0]:g} in {bad.index[0]}. Give positive ones, and subtract a part "
                "with minus=."
            )
    checks.check_shares(link, (frame.iloc[:, 1:] * signs).div(frame[0], axis=0))
    return frame


def _dated(link: Total, given: dict, specs: list[SeriesSpec]) -> pd.DataFrame:
    try:
        columns = read_columns([x.dropna().rename(name) for name, x in given.items()], None)
    except (AttributeError, DataError, SpecificationError) as error:
        is_mixed = isinstance(error, AttributeError)
        fault = (
            "Give a number for every series, or a dated Series for every one."
            if is_mixed
            else error
        )
        raise DataError(
            f"The weights of the Total {link.total!r} cannot be read. {fault}"
        ) from None
    freqs = {x.rows.freqstr for x in columns}
    if len(freqs) > 1 or not all(lines_up(x.freq, *freqs) for x in specs):
        raise DataError(
            f"The weights of the Total {link.total!r} have the frequencies {sorted(freqs)}. Give "
            "all at one frequency, on the calendar of the series."
        )
    return pd.concat([pd.Series(x.values, x.rows) for x in columns], axis=1).dropna().sort_index()
