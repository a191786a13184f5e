"""Parts that are all slower than their total, modelled by how they differ from it.

Their own data say little of how they move together within their periods, and independent errors
would share out the total's moves by size and volatility. So the total keeps its equation, and a
part is ``beta * total + d``. The identity ties the departures d, which leaves one part, the
*anchor*, without an equation. The others have one for ``d[i] - alpha[i] * d[anchor]``.

Those alphas are a Householder reflection's. If the d are independent but for the identity, so are
these contrasts, and the anchor gets its due share of the uncertainty.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower
from mfbvar._data.panel import SeriesSpec
from mfbvar._links.checks import FEWEST_SHARED
from mfbvar._links.shares import modelled_at
from mfbvar._support import Floats

# A part that departs from its total by less than this share of its own spread is a multiple of it.
_LEAST_DEPARTURE = 1e-6


class Contrasts(NamedTuple):
    """`anchor` is a position among the parts, whose own alpha is one."""

    anchor: int
    betas: Floats
    alphas: Floats


def relative_name(part: Hashable) -> str:
    """Name a part's contrast."""
    return f"{part} (relative)"


def find_contrasts(specs: list[SeriesSpec], weights: Floats, by_shares: bool) -> Contrasts | None:
    """Give those of a total and its parts, at their usual `weights`, if they call for any."""
    total, *parts = specs
    forms = [spec.source.form for spec in specs if spec.source]
    is_alike = len({x.freq for x in parts}) == 1 and len({x.order for x in forms}) <= 1
    is_alike &= len({x.aggregation for x in specs}) == 1
    if len(parts) < 2 or not is_alike or not is_lower(parts[0].freq, total.freq):
        return None
    values = _side_by_side(specs).dropna().to_numpy()
    if len(values) < FEWEST_SHARED:
        return None
    spreads = values[:, 1:].std(axis=0)
    if all(form.base != "level" for form in forms) and (forms or by_shares):
        factors = np.array([form.factor for form in forms] or [1.0] * len(specs))
        betas = factors[1:] / factors[0]
    else:
        betas = np.sign(weights) * spreads / (np.abs(weights) @ spreads)
    sds = (values[:, 1:] - values[:, :1] * betas).std(axis=0)
    if (sds <= _LEAST_DEPARTURE * spreads).any():
        return None
    normal = weights * sds / np.linalg.norm(weights * sds)
    anchor = int(np.abs(normal).argmax())
    alphas = sds / sds[anchor] * normal / (np.sign(normal[anchor]) + normal[anchor])
    alphas[anchor] = 1.0
    return Contrasts(anchor, betas, alphas)


def contrasted(values: Floats, contrasts: Contrasts) -> Floats:
    """Take the total and the parts, along the last axis, to the parts' contrasts."""
    departures = values[..., 1:] - values[..., :1] * contrasts.betas
    return departures - departures[..., [contrasts.anchor]] * contrasts.alphas


def contrast_series(specs: list[SeriesSpec], contrasts: Contrasts) -> dict[Hashable, SeriesSpec]:
    """By part but for the anchor, the series that the VAR has in its place."""
    frame, found = _side_by_side(specs), {}
    values = contrasted(frame.to_numpy(), contrasts)
    for k, part in enumerate(specs[1:]):
        if k != contrasts.anchor:
            name = relative_name(part.name)
            published = pd.Series(values[:, k], frame.index, name=name).dropna()
            found[part.name] = SeriesSpec(name, part.freq, part.aggregation, True, published, True)
    return found


def part_loadings(weights: Floats, contrasts: Contrasts) -> Floats:
    """Undo that, given the identity's (periods, terms) weights: the parts', and then any others.

    Gives the (parts, periods, 1 + terms) loadings on the total, the contrasts and those others.
    """
    (anchor, betas, alphas), count = contrasts, len(contrasts.betas)
    own = weights[:, :count]
    of_anchor = np.column_stack([1 - own @ betas, -weights]) / (own @ alphas)[:, None]
    loadings = alphas[:, None, None] * of_anchor
    loadings[:, :, 0] += betas[:, None]
    loadings[:, :, 1 : 1 + count] += np.eye(count)[:, None]
    loadings[:, :, 1 + anchor] = 0.0
    return loadings


def _side_by_side(specs: list[SeriesSpec]) -> pd.DataFrame:
    columns = [modelled_at(spec, specs[-1].freq) for spec in specs]
    return pd.concat(dict(enumerate(columns)), axis=1).sort_index()
