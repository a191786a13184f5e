"""The links' rows and errors as the sampler takes them: standardised, group by group."""

import numpy as np
from scipy import sparse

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


def link_rows(
    published: Published, errors: LinkErrors, units: Units
) -> tuple[LinkRows, Floats, Bools]:
    """Give the rows on the standardised cells, their values, and which are hard."""
    rows, scales = published.rows, errors.scale[published.rows.group]
    (cells, offsets), (noise, _) = map(units.on_standardised, (rows.cells, rows.noise))
    cells, noise = (sparse.csr_array(sparse.diags_array(1 / scales) @ x) for x in (cells, noise))
    is_hard = ((errors.sd == 0) & ~errors.is_estimated)[rows.group]
    return rows._replace(cells=cells, noise=noise), (published.values - offsets) / scales, is_hard
