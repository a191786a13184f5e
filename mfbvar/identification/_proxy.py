"""A shock that an external series measures."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.posterior import stream
from mfbvar._analysis.proxy_shock import ProxyLaw, sizes_beside_outliers
from mfbvar._analysis.shocks import loadings
from mfbvar._blocks.proxy import NOISE_SD
from mfbvar._estimation import proxy as proxies
from mfbvar._estimation.estimation import Estimation
from mfbvar._estimation.interruption import keeping_draws, skippable
from mfbvar._estimation.proxy_equation import proxy_law
from mfbvar._estimation.sampling import Schedule
from mfbvar._support import Floats, check_choice
from mfbvar._types import Table
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._scheme import (
    Assumption,
    Identification,
    Request,
    Scheme,
    check_label,
    check_recursive_form,
)

_FEWEST_BURN_SWEEPS = 200
# In its ordinary standard deviations. A proxy that is so far out has seen its period's outliers.
_LARGE = 2.0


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

    @property
    def _assumptions(self) -> tuple[Assumption, ...]:
        return (self,)

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        check_recursive_form(estimation, "Proxy")
        if self.policy is None and estimation.model.exogenous.any():
            raise SpecificationError(
                "With an exogenous_block, a proxy needs policy=, the series that its shock raises. "
                "That says whether the shock is the block's or the other series'."
            )
        policy = 0 if self.policy is None else estimation.panel.position(self.policy)
        values = proxies.read_proxy(self.proxy, estimation.model)
        statistics = proxies.first_stage_f(estimation, values)
        proxies.warn_if_weak(statistics, policy, estimation.names)
        trace = estimation.trace
        schedule = Schedule(
            request.draws or trace.n_draws,
            max(trace.burn // 2, _FEWEST_BURN_SWEEPS) if request.burn is None else request.burn,
            request.thin or trace.thin,
            request.chains or len(trace.chains),
        )
        dated = pd.Series(values, estimation.index[-len(values) :])
        settled = replace(self, proxy=dated, policy=estimation.names[policy])
        facts = {"first_stage_f": float(statistics[policy])}
        with keeping_draws():
            joint = proxies.sample_jointly(
                estimation, values, self.prior, schedule, request.seed, request.execution
            )
            found = Identification(settled, joint, [self.shock], [policy], request.row, facts=facts)
            if dropped := np.isnan(_used(found)).sum() - dated.isna().sum():
                found.details["Proxy's values"] = f"{dated.count()}, less {dropped} at outliers"
            # An interrupted run has been reported as such.
            if joint.trace.n_draws == schedule.draws:
                with skippable("Checking for convergence"):
                    impacts = [found.impacts_at(x, None)[..., 0] for x in joint.posterior.batches()]
                    proxies.warn_unless_mixed(np.vstack(impacts), joint)
            return found

    def _impacts(self, found: Identification, batch: slice, periods: Any) -> Floats:
        return (_signs(found, batch) * _unsigned_impacts(found, batch, periods))[..., None]

    def _sizes(self, found: Identification, batch: slice, projections: Floats) -> Floats:
        posterior, values = found.posterior, np.asarray(self.proxy, dtype=float)
        if posterior.parts.errors.varies == "never":
            return projections
        return sizes_beside_outliers(
            _law(found, batch, slice(None)),
            _variances(found, batch, slice(None)),
            posterior.structural_variances(batch),
            projections[..., 0],
            _signs(found, batch)[..., 0] * values,
            stream(posterior.seed, "shocks beside outliers", batch.start),
        )[..., None]

    def _title(self, shock: Hashable) -> str:
        return "the proxy's shock"

    def _reliability(self, found: Identification, row: int | None) -> Floats:
        """The share of the proxy's variance that is due to the shock, by draw."""
        periods, shares = np.flatnonzero(~np.isnan(_used(found))) if row is None else [row], []
        for batch in found.posterior.batches():
            variances = _variances(found, batch, periods)
            signal, noise = (x.mean(axis=1) for x in _law(found, batch, periods).split(variances))
            shares.append(signal / (signal + noise))
        return np.hstack(shares)


def _law(found: Identification, batch: slice, periods: Any) -> ProxyLaw:
    """Whatever the proxy measures beyond an exogenous block's border is no part of the shock."""
    model = found.sampled.model
    side = model.sample._exogenous == model.exogenous[found.anchors[0]]
    return proxy_law(found.estimation, batch, periods, side)


def _used(found: Identification) -> Floats:
    return found.estimation.equations[0].arguments["proxy"]


def _variances(found: Identification, batch: slice, periods: Any) -> Floats:
    """An outlier changes what the shock does only if the proxy saw it."""
    ordinary = found.posterior.ordinary_variances(batch, periods)
    usual = np.add(*_law(found, batch, periods).split(ordinary))
    saw = _used(found)[periods] ** 2 > _LARGE**2 * usual
    return np.where(saw[..., None], found.posterior.structural_variances(batch, periods), ordinary)


def _signs(found: Identification, batch: slice) -> Floats:
    """Give the (draws, 1, 1) signs with which the shock raises the policy series."""
    reference = _unsigned_impacts(found, batch, None if found.row is None else [found.row])
    return np.where(reference[:, :, found.anchors[0], None] < 0, -1.0, 1.0)


def _unsigned_impacts(found: Identification, batch: slice, periods: Any) -> Floats:
    posterior, law = found.posterior, _law(found, batch, periods)
    if periods is None:
        variances = posterior.usual_variances[batch, None]
    else:
        variances = _variances(found, batch, periods)
    covariance = law.covariance(variances)
    mixing = loadings(posterior, batch)[:, :, : posterior.layout.n_series]
    return (
        covariance @ mixing.swapaxes(1, 2) / law.explained(covariance, variances)[..., None] ** 0.5
    )
