"""Posterior summaries of the parameters, under statsmodels' names."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mfbvar._results import diagnostics
from mfbvar._results.estimate import Estimate
from mfbvar._results.prediction import PredictionMethods
from mfbvar._support import Floats
from mfbvar.exceptions import DataError

if TYPE_CHECKING:
    from mfbvar._results.summary import Summary


class ParameterMethods(PredictionMethods):
    """The VAR's parameters, and how well they were drawn."""

    @property
    def k_ar(self) -> int:
        """The number of lags."""
        return self._fit.problem.layout.lags

    @property
    def neqs(self) -> int:
        """The number of series."""
        return self._fit.problem.layout.n_series

    @property
    def nobs(self) -> int:
        """The number of base periods after the first `k_ar`."""
        return len(self.index) - self.k_ar

    @property
    def n_draws(self) -> int:
        """The number of draws kept from each chain."""
        return self._fit.run.n_draws

    @property
    def n_chains(self) -> int:
        """The number of chains. In an `Estimate` their draws follow one another."""
        return len(self._fit.run.chains)

    @property
    def params(self) -> pd.DataFrame:
        """Posterior means: a column per equation; rows const, exog, L1.a, L1.b, ..., L2.a."""
        return self._coefficient_moments()[0].copy()

    @property
    def bse(self) -> pd.DataFrame:
        """Posterior standard deviations, laid out as `params`."""
        return self._coefficient_moments()[1].copy()

    @property
    def coefs(self) -> Floats:
        """Posterior means of the lag coefficients, as ``coefs[lag - 1, equation, regressor]``."""
        lagged = self.params.to_numpy()[self._fit.problem.layout.n_deterministic :]
        return lagged.reshape(self.k_ar, self.neqs, self.neqs).transpose(0, 2, 1).copy()

    @property
    def intercept(self) -> Floats:
        """Posterior means of the intercepts."""
        return self.params.to_numpy()[0].copy()

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The posterior mean of the error covariance over the fitted sample, without outliers."""
        posterior = self._fit.posterior
        total = sum(posterior.covariance(batch).sum(axis=0) for batch in posterior.batches())
        return pd.DataFrame(total / len(posterior), self.names, self.names)

    @property
    def screened(self) -> pd.DataFrame:
        """The wild values that the model treated as missing: their period, series and value."""
        problem = self._fit.problem
        rows, columns = np.nonzero(problem.hidden)
        return pd.DataFrame(
            {
                "period": self.index[rows],
                "series": [problem.panel.names[column] for column in columns],
                "value": problem.panel.values[rows, columns],
            }
        )

    def coefficients(self) -> Estimate:
        """Give the draws behind `params`."""
        posterior = self._fit.posterior
        draws = np.empty((len(posterior), posterior.layout.n_regressors, self.neqs))
        for batch in posterior.batches():
            draws[batch] = posterior.coefficients(batch).transpose(0, 2, 1)
        return Estimate(draws, self._regressors(), self.names, title="Coefficients", kind="table")

    def covariance(self) -> Estimate:
        """Give the draws behind `sigma_u`."""
        posterior = self._fit.posterior
        draws = np.concatenate([posterior.covariance(batch) for batch in posterior.batches()])
        return Estimate(draws, self.names, self.names, title="Error covariance", kind="table")

    def hyperparameters(self) -> pd.DataFrame:
        """Give a row for each draw of the estimated shrinkage, volatility and measurement error."""
        found = diagnostics.hyperparameters(self._fit)
        labelled = {f"{name}[{of}]" if of else name: draws for (name, of), draws in found.items()}
        return pd.DataFrame(labelled, pd.RangeIndex(len(self._fit.posterior), name="draw"))

    def diagnostics(self) -> pd.DataFrame:
        """Tabulate effective sample sizes and R-hat.

        Returns
        -------
        DataFrame
            Columns ``ess_bulk``, ``ess_tail`` and ``r_hat``, as in ArviZ; a single chain's halves
            are compared. Rows are (quantity, of): the nowcast, each series' own first lag and
            error variance, the hyperparameters, and every missing cell under "latent". Values that
            the data fix are left out. With fewer than 8 draws all is NaN.
        """
        fit = self._fit
        quantities = {}
        if (nowcast := self._nowcast_if_possible()) is not None:
            for position, name in enumerate(nowcast.columns):
                for row, period in enumerate(nowcast.index):
                    quantities["nowcast", f"{name} {period}"] = nowcast.draws[:, row, position]
        quantities |= diagnostics.parameters(fit, list(range(self.neqs)))
        quantities |= diagnostics.hyperparameters(fit) | diagnostics.latent_values(fit)
        table = diagnostics.assess(quantities, self.n_chains)
        return table if self.n_draws < 8 else table.dropna(how="all")

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Describe the model, its nowcast, its main parameters and its convergence.

        Parameters
        ----------
        alpha : float, default 0.05
            The tail mass outside the bands.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from mfbvar._results.summary import summarise

        return summarise(self._fit, self._nowcast_if_possible(), self.screened, alpha)

    def _nowcast_if_possible(self) -> Estimate | None:
        try:
            return self.nowcast() if self._low_frequency_columns() else None
        except DataError:  # the exogenous regressors stop short of the period's end
            return None

    def _regressors(self) -> list:
        lagged = [f"L{lag + 1}.{name}" for lag in range(self.k_ar) for name in self.names]
        return ["const", *self._fit.problem.exog.columns, *lagged]

    def _coefficient_moments(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if "moments" not in self._cache:
            posterior = self._fit.posterior
            # Sums are taken around one draw, which keeps large intercepts from cancelling.
            origin = posterior.coefficients(slice(0, 1))[0]
            total, squares = np.zeros_like(origin), np.zeros_like(origin)
            for batch in posterior.batches():
                departures = posterior.coefficients(batch) - origin
                total += departures.sum(axis=0)
                squares += (departures**2).sum(axis=0)
            count = len(posterior)
            sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / max(count - 1, 1))
            self._cache["moments"] = tuple(
                pd.DataFrame(table.T, self._regressors(), self.names)
                for table in (origin + total / count, sd)
            )
        return self._cache["moments"]
