"""The summary and diagnostics of identified shocks."""

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from mfbvar._fit.diagnostics import Quantities, assess
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._restricted import Restricted
from mfbvar.identification._scheme import NO_IMPACT, Identification
from mfbvar.results import _parameters as parameters
from mfbvar.results._summary import Summary, facts_table, posterior_table, slowest

_MOST_IMPACTS = 100


def summarise(found: Identification, alpha: float) -> Summary:
    """Lay out the assumptions, how the draws came about, and the impacts."""
    index, impacts = found.sampled.index, _impacts(found)
    usual = "average" if found.sampled.model.parts.variances_vary else "constant"
    lags = found.sampled.model.layout.lags
    facts = {
        "Sample": f"{index[0]} to {index[-1]}",
        "Covariance": usual if found.row is None else f"of {index[lags + found.row]}",
        "Draws": f"{len(found.posterior):,}",
        **found.details,
        "Slowest impact": slowest(impacts, _chains(found)),
    }
    if "unstable_share" in found.facts:
        facts["Unstable, left out"] = f"{found.facts['unstable_share']:.1%}"
    if "first_stage_f" in found.facts:
        facts["First-stage F"] = f"{found.facts['first_stage_f']:.1f}"
    listed = [[repr(each)] for each in found.scheme._assumptions]
    shown = dict(list(impacts.items())[:_MOST_IMPACTS])
    title = "Impact of one standard deviation"
    title += f" (first {len(shown)} of {len(impacts)})" * (len(shown) < len(impacts))
    report = Summary()
    report.tables = [
        facts_table("Structural VAR", facts),
        SimpleTable(listed, title="Assumptions", txt_fmt={"data_aligns": "l"}),
        posterior_table(title, {("", of): draws for (_, of), draws in shown.items()}, alpha),
    ]
    return report


def diagnostics(found: Identification) -> pd.DataFrame:
    table = assess(_impacts(found), _chains(found))
    if found.sampled.equations:
        return pd.concat([table, parameters.diagnostics(found.sampled)])
    return table


def pass_rates(found: Identification) -> pd.Series:
    if not isinstance(found.scheme, Restricted):
        raise SpecificationError(
            "Pass rates belong to Sign and narrative restrictions, and these shocks have none."
        )
    index = pd.Index(list(map(repr, found.scheme.restrictions)), name="restriction")
    return pd.Series(found.scheme.pass_rates(found), index, name="pass rate")


def _impacts(found: Identification) -> Quantities:
    """Those that are zero by assumption are left out."""
    impacts, scales = found.all_impacts(found.row), found.sampled.model.scaling.scale
    return {
        ("impact", f"{shock} on {name}"): impacts[:, column, number]
        for number, shock in enumerate(found.shocks)
        for column, name in enumerate(found.sampled.names)
        if np.abs(impacts[:, column, number]).max() > NO_IMPACT * scales[column]
    }


def _chains(found: Identification) -> int:
    """Chosen draws keep their order, so the halves of all of them can still be compared."""
    return len(found.sampled.trace.chains) if found.source is None else 1
