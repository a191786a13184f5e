"""The methods of `MFBVARResults` that identify a shock on the way: recursively, or by a proxy."""

from typing import Any, NamedTuple

from mfbvar._estimate.contributions import Contributions
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._support import check_choice
from mfbvar.exceptions import SpecificationError
from mfbvar.identification import Proxy, Recursive, _answers, _history
from mfbvar.identification._identify import identify, period_position
from mfbvar.identification._proxy.equation import NOISE_SD
from mfbvar.identification._proxy.regressions import first_stage_f
from mfbvar.identification._proxy.sampling import read_proxy
from mfbvar.identification._scheme import Identification, Request


class Shock(NamedTuple):
    """The arguments that say which shock is meant. A slip shows before the run for a proxy."""

    estimation: Estimation
    proxy: Any
    policy: Any
    proxy_prior: str
    order: Any = None
    impulse: Any = None
    date: Any = None

    def irf(self, periods: int, cumulative: Any, impact: Any) -> Estimate:
        _answers.read_horizons(self.estimation, periods)
        filters = _answers.read_filters(self.estimation.shown, cumulative)
        _answers.check_impact(impact)
        found = self._identified(signed=True)
        return _answers.irf(found, periods, self.impulse, filters, None, impact)

    def fevd(self, periods: int) -> Estimate:
        _answers.read_horizons(self.estimation, periods)
        filters = _answers.read_filters(self.estimation.shown)
        return _answers.fevd(self._identified(), periods, self.impulse, filters, None)

    def elasticities(self) -> Estimate:
        return _answers.elasticities(self._by_proxy(signed=True), None, None)

    def reliability(self) -> Estimate:
        return _answers.proxy_reliability(self._by_proxy(signed=False), self.date)

    def decomposition(self, variable: Any) -> Contributions:
        self.estimation.shown.position(variable)
        found = self._identified()
        order = self.estimation.names if self.proxy is None else found.shocks
        return _history.decomposition(found, variable, order)

    def _identified(self, signed: bool = False) -> Identification:
        estimation, proxy, policy, prior, order, impulse, date = self
        check_choice("proxy_prior", prior, NOISE_SD)
        if proxy is not None:
            for name, value in (("impulse", impulse), ("order", order)):
                if value is not None:
                    raise SpecificationError(
                        f"{name}={value!r} belongs to recursive identification, and cannot be "
                        "combined with proxy. Drop one; policy= names the series that a proxy's "
                        "shock raises."
                    )
            return self._by_proxy(signed)
        if policy is not None or prior != "baseline":
            given = f"proxy_prior={prior!r}" if policy is None else f"policy={policy!r}"
            raise SpecificationError(
                f"{given} needs a proxy. Pass proxy=, or name a recursive shock with impulse=."
            )
        if impulse is not None:
            estimation.panel.position(impulse)
        scheme = Recursive(order)
        return identify(estimation, scheme, Request(row=period_position(estimation, date)))

    def _by_proxy(self, signed: bool) -> Identification:
        """Where the sign does not matter, the policy series is the one that it explains best."""
        estimation, proxy, policy, prior, *_, date = self
        check_choice("proxy_prior", prior, NOISE_SD)
        if policy is None and not (signed or estimation.model.exogenous.any()):
            statistics = first_stage_f(estimation, read_proxy(proxy, estimation.model))
            policy = estimation.names[statistics.argmax()]
        scheme = Proxy(proxy, policy, prior=prior, shock="proxy shock")
        return identify(estimation, scheme, Request(row=period_position(estimation, date)))
