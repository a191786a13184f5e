"""Read a new vintage of the data that a model was fitted on."""

from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.checks import check_informative
from mfbvar._data.exog import update_exog
from mfbvar._data.inputs import column_names
from mfbvar._data.panel import Panel, build_panel
from mfbvar._data.problem import Problem, build_problem
from mfbvar._results.fit import Fit
from mfbvar.exceptions import DataError


def read_vintage(fit: Fit, data: Any, exog: Any, refit: bool = False) -> Problem:
    """Put new data under the fitted model, keeping its scales unless it is to be refitted."""
    old = fit.problem.panel
    names = column_names(data)
    if set(names) != set(old.names):
        absent = [name for name in old.names if name not in names]
        extra = [name for name in names if name not in old.names]
        faults = [f"lack {absent}"] * bool(absent) + [f"add {extra}"] * bool(extra)
        raise DataError(
            f"The new data {' and '.join(faults)}. Give the same series as were fitted: "
            f"{old.names}."
        )
    given = build_panel(data, fit.freq_map, strict=False)
    base, index = old.index.freqstr, given.index
    if index.freqstr != base and index.freqstr[0] == base[0] == "W":
        # The base week follows the first weekly series, and the series may come in another order.
        ends = holding_periods(index[[0, -1]], base).asi8
        index = from_ordinals(np.arange(ends[0], ends[1] + 1), base)
    series = []
    for spec in old.series:
        new = given.series[given.position(spec.name)]
        published = new.published
        if not new.low_frequency and index.freqstr == base:
            published = published.set_axis(holding_periods(published.index, base))
        if published.index.freqstr != spec.freq or index.freqstr != base:
            raise DataError(
                f"{spec.name!r} has frequency {new.freq!r} on a {index.freqstr!r} base in the new "
                f"data, but was fitted as {spec.freq!r} on {base!r}. Give it in the same form."
            )
        if refit:
            check_informative(spec.name, published)
        series.append(replace(spec, published=published))
    panel = Panel(index, tuple(series))
    regressors = update_exog(fit.problem.exog, exog, index, 0)
    if refit:
        return build_problem(panel, regressors, fit.problem.options)
    return fit.problem.with_panel(panel, regressors)
