"""The results of a fit."""

from typing import Any

from mfbvar._analysis.posterior import stream
from mfbvar._results.archive import FilePath
from mfbvar._results.diagnostics import warn_unless_converged
from mfbvar._results.fit import new_seed
from mfbvar._results.gap import GapMethods
from mfbvar._results.inference_data import Table, to_inference_data
from mfbvar._results.news import NewsMethods
from mfbvar._results.parameters import ParameterMethods
from mfbvar._results.sampling import Running, Schedule, checkpoint_to, resume, sample
from mfbvar._results.storage import load_fit, save_fit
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
            False keeps every draw of the parameters and draws the missing values again. If the
            volatility has outlier states, those of the periods with new values are drawn given
            the new data; its lasting part is simulated forward, not learnt from the added
            periods. True estimates everything again, starting from where the chains ended, with
            a fifth of the burn-in.
        exog : Series or DataFrame, optional
            New or revised values of the exogenous regressors.
        n_jobs, progress
            As in :meth:`MFBVAR.fit`; used when refitting.

        Returns
        -------
        MFBVARResults

        Notes
        -----
        The new vintage is screened as the model's `screen` says. Under the default, "auto", a lone
        wild value is treated as missing if the volatility has outlier states.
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
        self,
        draws: int,
        *,
        n_jobs: int | None = None,
        progress: Any = "auto",
        checkpoint: FilePath | None = None,
    ) -> "MFBVARResults":
        """Continue the chains, giving exactly what one longer fit would have given.

        Parameters
        ----------
        draws : int
            The number of draws to add to each chain.
        n_jobs, progress, checkpoint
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
        running = Running(n_jobs, progress, checkpoint_to(checkpoint, self._fit.problem))
        longer = resume(self._fit, total, running)
        warn_unless_converged(longer)
        return MFBVARResults(longer)

    def save(self, path: FilePath) -> None:
        """Write the results, with their data, to a file that :func:`mfbvar.load` reads.

        The file holds no pickle. If writing fails, a file already at `path` stays as it was.

        Parameters
        ----------
        path : str or path
            The file's name, used as it is; ``.mfbvar`` is the usual suffix.
        """
        save_fit(self._fit, path)

    def to_arviz(self, *, coefficients: bool = False, interpolation: bool = False) -> Any:
        """Hand the draws to ArviZ, which comes with the extra ``arviz``.

        The posterior group holds ``nowcast``, each series' ``own_first_lag`` and
        ``error_variance``, and the hyperparameters, in the data's units and with text labels.

        Parameters
        ----------
        coefficients : bool, default False
            Add every one of the ``coefficients``, and the error ``covariance``.
        interpolation : bool, default False
            Add the ``interpolation`` of the low-frequency series, or of all if there are none.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.23, the second with ArviZ 1.
        """
        check_choice("coefficients", coefficients, (True, False))
        check_choice("interpolation", interpolation, (True, False))
        tables: dict[str, Table] = {}
        if (nowcast := self._nowcast_if_possible()) is not None:
            tables["nowcast"] = nowcast, "nowcast_period", "nowcast_series"
        if coefficients:
            tables["coefficients"] = self.coefficients(), "regressor", "equation"
            tables["covariance"] = self.covariance(), "series", "equation"
        if interpolation:
            names = [self.names[column] for column in self._low_frequency_columns()] or self.names
            tables["interpolation"] = self.interpolate()[names], "period", "interpolated_series"
        return to_inference_data(self._fit, tables)


def load(path: FilePath) -> MFBVARResults:
    """Read results written by :meth:`MFBVARResults.save`, or a checkpoint.

    Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    MFBVARResults

    Raises
    ------
    FileFormatError
        If the file is truncated, damaged, of another kind, or of a newer format.
    """
    return MFBVARResults(load_fit(path))
