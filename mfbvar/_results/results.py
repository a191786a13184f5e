"""The results of a fit."""

from typing import Any

from mfbvar._analysis.posterior import stream
from mfbvar._results.diagnostics import warn_unless_converged
from mfbvar._results.fit import new_seed
from mfbvar._results.gap import GapMethods
from mfbvar._results.news import NewsMethods
from mfbvar._results.parameters import ParameterMethods
from mfbvar._results.sampling import Running, Schedule, resume, sample
from mfbvar._results.structural import StructuralMethods
from mfbvar._results.vintages import read_vintage
from mfbvar._support import check_choice, check_count
from mfbvar.exceptions import SpecificationError

# A warm start needs this share of the first fit's burn-in, but no less than the fewest sweeps.
_WARM_BURN_SHARE = 0.2
_FEWEST_WARM_SWEEPS = 200


class MFBVARResults(GapMethods, StructuralMethods, NewsMethods, ParameterMethods):
    """The posterior of a mixed-frequency VAR, as returned by :meth:`MFBVAR.fit`.

    Results never change: the same call gives the same numbers, and :meth:`apply` and
    :meth:`extend` return new results.
    """

    def __repr__(self) -> str:
        return (
            f"<MFBVARResults: {self.neqs} series, {self.k_ar} lags, {self.index[0]} to "
            f"{self.index[-1]}, {self.n_chains} x {self.n_draws} draws>"
        )

    def apply(
        self,
        data: Any,
        *,
        refit: bool = False,
        exog: Any = None,
        n_jobs: int | None = None,
        progress: Any = "auto",
    ) -> "MFBVARResults":
        """Move the results to a new vintage of the data.

        Parameters
        ----------
        data : DataFrame, list or dict
            The whole new vintage, in the form given to the model. It may add rows, fill holes and
            revise values.
        refit : bool, default False
            False keeps every draw of the parameters and draws only the missing values again.
            Volatility in added periods is then simulated forward, not learnt from them. True
            estimates everything again, starting from where the chains ended, with a fifth of the
            burn-in.
        exog : Series or DataFrame, optional
            New or revised values of the exogenous regressors.
        n_jobs, progress
            As in :meth:`MFBVAR.fit`; used when refitting.

        Returns
        -------
        MFBVARResults
        """
        check_choice("refit", refit, (True, False))
        fit, run = self._fit, self._fit.run
        problem = read_vintage(fit, data, exog, refit)
        if not refit:
            return MFBVARResults(fit.apply(problem))
        burn = max(int(_WARM_BURN_SHARE * run.burn), min(run.burn, _FEWEST_WARM_SWEEPS))
        refitted = sample(
            problem,
            fit.freq_map,
            Schedule(run.n_draws, burn, run.thin, len(run.chains)),
            new_seed(stream(fit.seed, "refit")),
            Running(n_jobs, progress),
            fit.states_for(problem),
        )
        warn_unless_converged(refitted)
        return MFBVARResults(refitted)

    def extend(
        self, draws: int, *, n_jobs: int | None = None, progress: Any = "auto"
    ) -> "MFBVARResults":
        """Continue the chains, giving exactly what one longer fit would have given.

        Parameters
        ----------
        draws : int
            The number of draws to add to each chain.
        n_jobs, progress
            As in :meth:`MFBVAR.fit`.

        Returns
        -------
        MFBVARResults
            The old draws followed by the new.
        """
        total = self.n_draws + check_count("draws", draws)
        if self._fit.applied:
            raise SpecificationError(
                "These results come from apply(), so their parameters were drawn on other data. "
                "Extend the original results and apply them again, or use apply(refit=True)."
            )
        longer = resume(self._fit, total, Running(n_jobs, progress))
        warn_unless_converged(longer)
        return MFBVARResults(longer)
