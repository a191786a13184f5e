"""Follow linked series to a new base year or unit."""

from dataclasses import replace

import numpy as np

from mfbvar._data.panel import Panel
from mfbvar._data.rebasing import typical_ratio
from mfbvar._links.declarations import Reading
from mfbvar._links.links import Links
from mfbvar._links.relative import contrasted, relative_name
from mfbvar._support import Floats
from mfbvar.exceptions import DataError

_SAME_UNIT = 0.05


def in_other_units(
    links: Links, new: Panel, factors: Floats, shifts: Floats
) -> tuple[Links, Floats, Floats]:
    """Take the changes in the user's series, as they are modelled. Give those in the VAR's."""
    panel, added = links.panel, len(links.remainders)
    factors, shifts = np.append(factors, np.ones(added)), np.append(shifts, np.zeros(added))
    for total, rest in links.remainders.items():
        column, place = panel.position(total), panel.position(rest)
        # A remainder is too small, and too much revised, to show a change of unit by itself.
        was, now = panel.series[column].given.align(new.series[column].given, join="inner")
        has_level = panel.series[place].source is not None
        factors[place] = (
            typical_ratio(was.to_numpy(), now.to_numpy()) if has_level else factors[column]
        )
    changes, contrasts = dict(zip(panel.names, zip(factors, shifts, strict=True), strict=True)), {}
    for name, link in links.readings.items():
        (factor, shift), (other, moved) = changes[name], changes[link.of]
        scale = other * links.scaling.published_scale[panel.position(name)]
        if abs(factor / other - 1) > _SAME_UNIT or abs(shift - moved) > scale:
            raise DataError(
                f"The Reading {name!r} and {link.of!r} have not changed their base or unit alike "
                "since the fit, so its bias no longer holds. Put both on one base, or refit."
            )
    for total, (anchor, betas, alphas) in links.contrasts.items():
        own = [panel.position(name) for name in links.totals[total]._members]
        parts = factors[own[1:]]
        contrasts[total] = links.contrasts[total]._replace(
            betas=betas * parts / factors[own[0]], alphas=alphas * parts / parts[anchor]
        )
        pairs = zip(parts, contrasted(shifts[own], contrasts[total]), strict=True)
        changes |= zip(map(relative_name, links.totals[total]._terms), pairs, strict=True)
    declared = tuple(
        replace(x, sd=float(x.sd * changes[x.reading][0]))
        if isinstance(x, Reading) and not isinstance(x.sd, str)
        else x
        for x in links.declared
    )
    scaling = links.scaling.in_other_units(factors, shifts)
    factors, shifts = np.array([changes[name] for name in links.var_panel.names]).T
    return replace(links, declared=declared, contrasts=contrasts, scaling=scaling), factors, shifts
