"""The regressor."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfbvar._data.calendar import holding_periods, is_lower
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import given_units, published_in, read_units
from mfbvar._specification.options import Soft
from mfbvar._support import Floats, Seed, check_choice, check_count, import_extra, warn
from mfbvar._types import Aggregations, Names, Noise, Transforms
from mfbvar.components import ErrorLaw, Mean, Prior, Volatility
from mfbvar.exceptions import DataError, DataWarning, SpecificationError
from mfbvar.means import Seasonal
from mfbvar.model import MFBVAR
from mfbvar.noise import LevelNoise
from mfbvar.sklearn import _rows as calendar
from mfbvar.sklearn._estimates import expected_value, predictive_draws

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.metrics import r2_score  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class MFBVARRegressor(RegressorMixin, BaseEstimator):
    """Nowcast a low-frequency target y from indicators X, with a mixed-frequency VAR.

    X has one row per base period, and may hold NaN. y has the same rows, with NaN in all but one
    of each period; outside cross-validation it may instead be a Series on its own dates.

    Parameters
    ----------
    lags, constraint, sv, aggregation, prior, screen, mean, errors, noise, transform
        As in :class:`mfbvar.MFBVAR`. Read `transform` back with ``get_params()``: scikit-learn
        would take an attribute of that name for a transformer's method.
    units : str, optional
        Those of the predictions and the score, as in :meth:`mfbvar.MFBVARResults.nowcast`. By
        default those in which y is given.
    freq : str, optional
        The frequency of y. By default it is read from the spacing of its values.
    exogenous_block, seasonal : list of names, optional
        As there too.
    draws, burn, thin, chains, n_jobs
        As in :meth:`mfbvar.MFBVAR.fit`.
    random_state : int or Generator, optional
        The fit's `rng`.
    predict_draws : int, default 200
        Predictions average exact conditional means over at most this many parameter draws.
    y_row : "last" or "first", optional
        Only when neither X nor y has dates: the row of its period that holds y's value. It may be
        left out if that is the last and the rows begin with a whole period.
    gap : int, optional
        Only for undated rows given to `predict` or `score` that do not repeat training rows: how
        many rows lie between the training sample and them. Negative if they start inside it.

    Attributes
    ----------
    results_ : MFBVARResults
        The fit, with y as its last series.
    n_features_in_, feature_names_in_
        As usual in scikit-learn.
    """

    def __init__(
        self,
        lags: int = 4,
        *,
        freq: str | None = None,
        constraint: str | Soft = "soft",
        sv: bool | Volatility = True,
        aggregation: Aggregations = "growth",
        prior: Prior | None = None,
        screen: float | str | None = "auto",
        draws: int = 2000,
        burn: int | None = None,
        thin: int | None = None,
        chains: int = 1,
        n_jobs: int | None = None,
        random_state: Seed = None,
        predict_draws: int = 200,
        y_row: str | None = None,
        gap: int | None = None,
        mean: Mean | Sequence[Mean] | None = None,
        errors: ErrorLaw | None = None,
        noise: Noise | LevelNoise = "auto",
        transform: Transforms = None,
        units: str | None = None,
        exogenous_block: Names = None,
        seasonal: Names | bool | Seasonal = None,
    ) -> None:
        self.lags, self.freq, self.constraint, self.sv = lags, freq, constraint, sv
        self.aggregation, self.prior, self.screen = aggregation, prior, screen
        self.draws, self.burn, self.thin, self.chains = draws, burn, thin, chains
        self.n_jobs, self.random_state, self.predict_draws = n_jobs, random_state, predict_draws
        self.y_row, self.gap, self.mean, self.errors = y_row, gap, mean, errors
        self.noise, self.transform, self.units = noise, transform, units
        self.exogenous_block, self.seasonal = exogenous_block, seasonal

    def _set_transform(self, transform: Transforms) -> None:
        self._transform = transform

    transform = property(fset=_set_transform)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the arguments. `deep` changes nothing."""
        names = self._get_param_names()
        return {x: self._transform if x == "transform" else getattr(self, x) for x in names}

    def fit(self, X: pd.DataFrame | ArrayLike, y: pd.Series | ArrayLike) -> "MFBVARRegressor":
        """Draw from the posterior of the VAR in X and y, and return the regressor."""
        check_choice("y_row", self.y_row, (None, "last", "first"))
        check_count("predict_draws", self.predict_draws)
        X, y = calendar.with_index(X, "X"), calendar.as_series(y)
        values = self._values(X, reset=True)
        rows, freq = calendar.shared_dates(X, y), self.freq
        self._dated = rows is not None
        if rows is None:
            rows, freq = calendar.invent_dates(y.to_numpy(), freq, self.y_row)
        names = list(X.columns) if isinstance(X, pd.DataFrame) else None
        indicators = pd.DataFrame(values, rows, names or [f"x{i}" for i in range(values.shape[1])])
        target, name = calendar.on_periods(y, rows), "y" if y.name is None else y.name
        while name in indicators.columns:
            name = f"{name}_"
        freq = freq or calendar.target_freq(target, rows.freqstr)
        if not is_lower(freq, rows.freqstr):
            raise SpecificationError(
                f"freq={freq!r} must be lower than the frequency of X, {rows.freqstr!r}."
            )
        model = MFBVAR(
            [indicators, target.rename(name)],
            {name: freq},
            self.lags,
            self.constraint,
            self.sv,
            aggregation=self.aggregation,
            prior=self.prior,
            screen=self.screen,
            mean=self.mean,
            errors=self.errors,
            noise=self.noise,
            transform=self._transform,
            exogenous_block=self.exogenous_block,
            seasonal=self.seasonal,
        )
        self._units_for(model._specification.panel)
        self.results_ = model.fit(
            self.draws,
            burn=self.burn,
            thin=self.thin,
            chains=self.chains,
            rng=self.random_state,
            n_jobs=self.n_jobs,
            progress=False,
        )
        self._indicators = indicators.reindex(pd.period_range(rows.min(), rows.max()))
        self._in_order = rows.is_monotonic_increasing
        self._y_places = set(self._places(rows)[y.notna()]) if not self._dated else None
        return self

    @overload
    def predict(
        self,
        X: pd.DataFrame | ArrayLike,
        return_std: Literal[False] = False,
        *,
        quantiles: ArrayLike | None = None,
    ) -> Floats: ...

    @overload
    def predict(
        self, X: pd.DataFrame | ArrayLike, return_std: Literal[True]
    ) -> tuple[Floats, Floats]: ...

    def predict(
        self,
        X: pd.DataFrame | ArrayLike,
        return_std: bool = False,
        *,
        quantiles: ArrayLike | None = None,
    ) -> Floats | tuple[Floats, Floats]:
        """Estimate, for each row, the value of y in the period that holds it.

        A period's estimate uses the indicators up to its end (those of X, and the training rows
        before them) and the training values of y in earlier periods. So the rows of one period
        share a value, and a period that X stops short of is nowcast from the rows it has. A
        transformed y needs an earlier training value, or else is NaN in all but the model's units.

        Parameters
        ----------
        X : DataFrame or array of shape (rows, features)
        return_std : bool, default False
            Also give the standard deviation of the figure that will be published. It allows for
            the parameters, the unobserved values, shocks still to come and measurement error.
        quantiles : float or list of float, optional
            Give these quantiles of that distribution instead of the mean.

        Returns
        -------
        ndarray of shape (rows,)
            With `return_std`, a pair of them: the same mean, and the standard deviation. With a
            list of `quantiles`, the shape is (rows, quantiles).

        Notes
        -----
        Standard deviations and quantiles are simulated, from all `draws` of the parameters.

        Rows of X that overlap the training sample replace its rows, and rows in a gap after it
        count as missing. A search does not pass `return_std` or `quantiles` on, so ask its
        ``best_estimator_``.
        """
        check_choice("return_std", return_std, (False, True))
        shares = None if quantiles is None else _shares(quantiles, return_std)
        indicators = self._place(X, None)
        periods = self._holding(indicators.index)
        if shares is None and not return_std:
            return self._estimate(indicators, periods)
        fit, history = self.results_._estimation, self._history(indicators)
        (codes, distinct), units = periods.factorize(), self._units_for(fit.panel)
        draws = np.array([predictive_draws(fit, history, x, units) for x in distinct])
        if shares is not None:
            return np.quantile(draws, shares, axis=1).T[codes]
        return self._estimate(indicators, periods), draws.std(axis=1, ddof=1)[codes]

    def score(
        self,
        X: pd.DataFrame | ArrayLike,
        y: pd.Series | ArrayLike,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Give the R-squared of the predictions, over the values of y that are not NaN.

        `sample_weight` has one weight for each row of y. Periods outside X are left out.
        """
        actual, estimates, weights = self._scored(X, y, sample_weight)
        return float(r2_score(actual, estimates, sample_weight=weights))

    def _scored(self, X: Any, y: Any, sample_weight: Any) -> tuple[Floats, Floats, Floats | None]:
        """Give the values of y that can be scored, in the units predicted, with their estimates."""
        y = calendar.as_series(y)
        indicators = self._place(X, y)
        target = (
            calendar.on_periods(y, indicators.index)
            if self._dated
            else calendar.by_row(y, indicators.index)
        )
        periods = self._holding(target.index)
        target = self._in_units(target, periods)
        scored = target.notna().to_numpy() & periods.isin(self._holding(indicators.index))
        if not scored.any():
            raise DataError("y has no value in the periods of X. Score a longer run of rows.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[scored]
        estimates = self._estimate(indicators, periods[scored])
        if not (known := ~np.isnan(estimates)).any():
            raise DataError(
                f"The training sample has no level of y before {periods[scored].max()}, from which "
                'to go on. Score later rows, as TimeSeriesSplit does, or use units="model".'
            )
        weights = None if weights is None else weights[known]
        return target.to_numpy()[scored][known], estimates[known], weights

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _values(self, X: Any, reset: bool) -> Floats:
        return validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")

    def _units_for(self, panel: Panel) -> str:
        last = len(panel.series) - 1
        return read_units(panel, self.units or given_units(panel.series[last]), [last])[last]

    def _in_units(self, target: pd.Series, periods: pd.PeriodIndex) -> pd.Series:
        """Convert y, with the training values for the periods before it."""
        panel = self.results_._estimation.panel
        spec, given = panel.series[-1], target.groupby(periods).first().dropna()
        if spec.source is None:
            return target
        values = published_in(
            spec.with_values(given.combine_first(spec.given)), self._units_for(panel)
        )
        return target.where(target.isna(), values.reindex(periods).to_numpy())

    def _holding(self, rows: pd.PeriodIndex) -> pd.PeriodIndex:
        return holding_periods(rows, self.results_._estimation.panel.series[-1].freq)

    def _places(self, rows: pd.PeriodIndex) -> Any:
        """How many rows come after each in its period."""
        return self._holding(rows).asfreq(rows.freqstr, how="end").asi8 - rows.asi8

    def _place(self, X: Any, y: pd.Series | None) -> pd.DataFrame:
        """Put the rows of X on the training sample's calendar."""
        check_is_fitted(self)
        X = calendar.with_index(X, "X")
        values, known = self._values(X, reset=False), self._indicators
        rows = calendar.shared_dates(X, y, known.index.freqstr) if self._dated else None
        if rows is None:
            rows = self._undated_rows(values, y)
        return pd.DataFrame(values, rows, known.columns)

    def _undated_rows(self, values: Floats, y: pd.Series | None) -> pd.PeriodIndex:
        known = self._indicators
        if not self._in_order:
            raise DataError(
                "The training rows were not oldest first, so the order of undated rows is unclear. "
                f"Sort them. Or: {calendar.KEEP_DATES}"
            )
        offset = calendar.find_overlap(values, known.to_numpy())
        assumed = offset is None and self.gap is None
        if offset is None:
            offset = len(known) + check_count("gap", self.gap or 0, -len(known))
        rows = pd.period_range(known.index[0] + offset, periods=len(values))
        remedy = (
            "Give the number of rows between them as gap= (0 for none), or keep the dates of X; "
            'in a Pipeline, with .set_output(transform="pandas").'
        )
        if y is not None and self._y_places is not None:
            if not set(self._places(rows)[calendar.by_row(y, rows).notna()]) <= self._y_places:
                raise DataError(
                    "The values of y are out of step with those of the training sample, so the "
                    f"undated rows are not where they were taken to be. {remedy}"
                )
        elif assumed:
            warn(
                f"X has no dates, and is taken to start right after the training sample. {remedy}",
                DataWarning,
            )
        return rows

    def _history(self, indicators: pd.DataFrame) -> pd.DataFrame:
        known = self._indicators.loc[: indicators.index.max()]
        return pd.concat([known[~known.index.isin(indicators.index)], indicators]).sort_index()

    def _estimate(self, indicators: pd.DataFrame, periods: pd.PeriodIndex) -> Floats:
        history = self._history(indicators)
        fit = self.results_._estimation.thinned(check_count("predict_draws", self.predict_draws))
        codes, distinct = periods.factorize()
        units = self._units_for(fit.panel)
        return np.array([expected_value(fit, history, x, units) for x in distinct])[codes]


def _shares(quantiles: Any, return_std: bool) -> Floats:
    if return_std:
        raise SpecificationError("Ask for return_std or for quantiles, not both.")
    shares = np.asarray(quantiles)
    is_numbers = shares.dtype.kind == "f" and shares.ndim < 2 and shares.size
    if not (is_numbers and ((shares > 0) & (shares < 1)).all()):
        raise SpecificationError(
            f"quantiles must lie between 0 and 1, as [0.05, 0.95] do; got {quantiles!r}."
        )
    return shares
