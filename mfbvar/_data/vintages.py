"""Read a new vintage of the data that a model was fitted on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.checks import check_informative
from mfbvar._data.exog import update_exog
from mfbvar._data.inputs import column_names
from mfbvar._data.panel import Panel, SeriesSpec, build_panel
from mfbvar._data.specification import Specification, build_specification
from mfbvar.exceptions import DataError


def read_vintage(
    model: Specification, freq_map: Any, data: Any, exog: Any, refit: bool = False
) -> Specification:
    """Put new data under the fitted model, keeping its scales unless it is to be refitted."""
    old = model.panel
    names = column_names(data)
    if set(names) != set(old.names):
        absent = [name for name in old.names if name not in names]
        extra = [name for name in names if name not in old.names]
        faults = [f"lack {absent}"] * bool(absent) + [f"add {extra}"] * bool(extra)
        raise DataError(
            f"The new data {' and '.join(faults)}. Give the same series as were fitted: "
            f"{old.names}."
        )
    given = build_panel(data, freq_map, strict=False)
    base, index = old.index.freqstr, given.index
    if index.freqstr != base and index.freqstr[0] == base[0] == "W":
        # The base week follows the first weekly series, and the series may come in another order.
        ends = holding_periods(index[[0, -1]], base).asi8
        index = from_ordinals(np.arange(ends[0], ends[1] + 1), base)
    series = []
    for spec in old.series:
        published = published_as(spec, given.series[given.position(spec.name)], base, index.freqstr)
        if refit:
            check_informative(spec.name, published)
        series.append(replace(spec, published=published))
    panel = Panel(index, tuple(series))
    regressors = update_exog(model.exog, exog, index, 0)
    if refit:
        return build_specification(panel, regressors, model.options)
    return model.with_panel(panel, regressors)


def published_as(fitted: SeriesSpec, new: SeriesSpec, base: str, new_base: str) -> pd.Series:
    """Give a later vintage's values on the fitted series' periods, or refuse another frequency."""
    values = new.published
    if new.freq[0] == fitted.freq[0] == "W":
        values = values.set_axis(holding_periods(values.index, base))
    if values.index.freqstr != fitted.freq or new_base != base:
        raise DataError(
            f"{fitted.name!r} has frequency {new.freq!r} on a {new_base!r} base in the new data, "
            f"but was fitted as {fitted.freq!r} on {base!r}. Give it in the same form."
        )
    return values
