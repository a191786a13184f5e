"""The rows of links and of unfinished periods, as the sampler takes them: group by group."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy import sparse

from mfbvar._data.panel import Panel
from mfbvar._data.unfinished import Unfinished
from mfbvar._latent.units import Units
from mfbvar._links.links import Links
from mfbvar._links.rows import Published
from mfbvar._numerics.constraints import LinkRows
from mfbvar._specification.options import Options
from mfbvar._support import Bools, Floats
from mfbvar.components._sample import LinkErrors

#: The error of constraint="soft", over the sd of the published series' autoregressive residual.
TINY_SD = 1e-4


def link_errors(links: Links | None, options: Options) -> LinkErrors:
    """Give each series without an equation the error of its published values."""
    if links is None:
        return LinkErrors()
    names, scaling = tuple(links.derived), links.scaling
    columns, sds = [links.panel.position(name) for name in names], np.zeros((2, len(names)))
    scales, readings = scaling.published_scale[columns], [links.readings.get(x) for x in names]
    for k, link in enumerate(readings):
        if link is None:
            sds[0, k] = TINY_SD * (options.soft is not None)
        elif not isinstance(link.sd, str):
            sds[0, k] = max(link.sd / scales[k], TINY_SD)
        if link and link.component == "signal":
            # A reading's noise is expected to be as large as its series'.
            sds[1, k] = options.parts.noise.variance**0.5 * scaling.scale[columns[k]] / scales[k]
    is_estimated = np.array([x is not None and isinstance(x.sd, str) for x in readings])
    has_bias = np.array([name in links.biased for name in names])
    return LinkErrors(names, scales, sds[0], is_estimated, has_bias, sds[1])


def with_unfinished(errors: LinkErrors, names: Sequence[Hashable]) -> LinkErrors:
    """Add a group for each series that may have such periods. Its rows have errors of size one."""
    ones, none = np.ones(len(names)), np.zeros(len(names), dtype=bool)
    more = ones, ones, none, none, 0 * ones
    return LinkErrors._make([(*errors.names, *names), *map(np.append, errors[1:], more)])


def unfinished_rows(
    published: Published | None, panel: Panel, readings: Mapping[int, list[Unfinished]]
) -> Published:
    """Add those rows, by the column of their series, to any that links have."""
    length, n = panel.values.shape
    before = published or Published(LinkRows.none(length, n), np.empty(0), [])
    rows, first = before.rows, panel.index.asi8[0]
    each = [
        (len(rows.is_reading) + group, n * (x.period.ordinal - first) + column, x.value, x.sd)
        for group, (column, own) in enumerate(readings.items())
        for x in own
    ]
    groups, places, values, sds = np.reshape(each, (-1, 4)).T
    cells = sparse.csr_array(
        (1 / sds, places.astype(int), np.arange(len(sds) + 1)), (len(sds), length * n)
    )
    more = cells, sparse.csr_array(cells.shape), sparse.csr_array((len(sds), length))
    tables = (sparse.vstack(pair, "csr") for pair in zip(rows[:3], more, strict=True))
    marks = np.ones(len(readings), dtype=bool)
    by_group = np.append(rows.is_reading, marks), np.append(rows.has_noise, ~marks)
    rows = LinkRows(*tables, np.append(rows.group, groups.astype(int)), *by_group)  # type: ignore[call-arg, arg-type]
    return before._replace(rows=rows, values=np.append(before.values, values / sds))


def link_rows(
    published: Published, errors: LinkErrors, units: Units
) -> tuple[LinkRows, Floats, Bools]:
    """Give the rows on the standardised cells, their values, and which are hard."""
    rows, scales = published.rows, errors.scale[published.rows.group]
    (cells, offsets), (noise, _) = map(units.on_standardised, (rows.cells, rows.noise))
    cells, noise = (sparse.csr_array(sparse.diags_array(1 / scales) @ x) for x in (cells, noise))
    is_hard = ((errors.sd == 0) & ~errors.is_estimated)[rows.group]
    return rows._replace(cells=cells, noise=noise), (published.values - offsets) / scales, is_hard
