"""A shock that an external series measures."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.interruption import keeping_draws, skippable
from mfbvar._support import Floats, check_choice
from mfbvar._terminal import shown
from mfbvar._types import Table
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._history import shocks
from mfbvar.identification._proxy import regressions
from mfbvar.identification._proxy import sampling as proxies
from mfbvar.identification._proxy.equation import NOISE_SD
from mfbvar.identification._proxy.link import with_terms_as_factor
from mfbvar.identification._proxy.shock import ProxyShock, outliers_seen, used_values
from mfbvar.identification._scheme import (
    Assumption,
    Identification,
    Request,
    Scheme,
    check_label,
    check_recursive_form,
)


@dataclass(frozen=True, eq=False, repr=False)
class Proxy(Assumption, Scheme):
    """The shock of which a dated series is a noisy measure, as in Caldara and Herbst (2019).

    The proxy's equation joins the likelihood, so the chains are run on with it. It then informs
    the VAR's parameters and the missing values too.

    Parameters
    ----------
    proxy : Series
        At the base frequency. It may be short and have gaps; NaN is a gap and zero is a value. Its
        mean, scale and sign do not matter.
    policy : name, optional
        The series that the shock raises on impact. By default the first.
    prior : "baseline" or "high relevance", default "baseline"
        Estimate the size of the proxy's noise, or fix it at half the proxy's standard deviation.
    shock : name, default "policy"
        A name for the shock.

    Notes
    -----
    The proxy needs at least 8 values after the lags. On results from ``apply()``, its run estimates
    the parameters on the new data.
    """

    proxy: Table = field(repr=False)
    policy: Hashable = None
    _: KW_ONLY
    prior: str = "baseline"
    shock: Hashable = "policy"

    _options = ("chains", "burn", "thin")

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, NOISE_SD)
        check_label("shock", self.shock)

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        check_recursive_form(estimation, "Proxy")
        if self.policy is None and estimation.model.exogenous.any():
            raise SpecificationError(
                "With an exogenous_block, a proxy needs policy=, the series that its shock raises. "
                "That says whether the shock is the block's or the other series'."
            )
        policy = 0 if self.policy is None else estimation.panel.position(self.policy)
        values = proxies.read_proxy(self.proxy, estimation.model)
        statistics = regressions.first_stage_f(estimation, values)
        regressions.warn_if_weak(statistics, policy, estimation.names)
        regressions.warn_if_one_sided(estimation, values, policy)
        dated = pd.Series(values, estimation.index[-len(values) :])
        settled = replace(self, proxy=dated, policy=estimation.names[policy])
        facts = {"first_stage_f": float(statistics[policy])}
        with keeping_draws():
            joint = proxies.sample_jointly(estimation, values, self.prior, request)
            found = Identification(settled, joint, [self.shock], [policy], request.row, facts=facts)
            if dropped := np.isnan(used_values(found)).sum() - dated.isna().sum():
                found.details["Proxy's values"] = f"{dated.count()}, less {dropped} at outliers"
            # An interrupted run has been reported as such.
            if joint.trace.n_draws == (request.draws or estimation.trace.n_draws):
                with skippable("Checking for convergence"):
                    proxies.warn_unless_mixed(found.all_impacts(None, 0), joint)
            return found

    def _reduced_form(self, sampled: Estimation) -> Estimation:
        return with_terms_as_factor(sampled)

    def _impacts(self, found: Identification, batch: slice, periods: Any) -> Floats:
        return ProxyShock(found, batch).impacts(periods)[..., None]

    def _sizes(self, found: Identification, batch: slice, projections: Floats) -> Floats:
        if found.posterior.parts.errors.varies == "never":
            return projections
        values = np.asarray(self.proxy, dtype=float)
        return ProxyShock(found, batch).sizes(projections[..., 0], values)[..., None]

    def _tilts(self, found: Identification, batch: slice, periods: Any) -> Floats | None:
        return ProxyShock(found, batch).tilts(periods)

    def _title(self, shock: Hashable) -> str:
        return "the proxy's shock"

    def _reliability(self, found: Identification, row: int | None) -> Floats:
        """The share of the proxy's variance that is due to the shock, by draw."""
        sizes = shocks(found).draws[..., 0] if row is None and outliers_seen(found).any() else None
        batches = found.posterior.batches()
        each = [ProxyShock(found, x).reliability(row, sizes) for x in shown(batches, "Reliability")]
        return np.hstack(each)
