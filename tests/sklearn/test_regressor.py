import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mfbvar
from mfbvar import DataError, DataWarning, Minnesota, SpecificationError

pytest.importorskip("sklearn")
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mfbvar.sklearn import MFBVARRegressor, neg_rmse_scorer

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

# The target moves with the first indicator, so a shift of one month would show.
SIGMA = [[1, 0, 0.95], [0, 1, 0], [0.95, 0, 1]]
DATA = mfbvar.datasets.simulate(2, 1, 150, coefs=[0.3 * np.eye(3)], sigma_u=SIGMA, rng=0).data
X, Y = DATA[["m1", "m2"]], DATA["q1"]
CUT = 121  # one month into a quarter


def regressor(**options):
    settings = {"lags": 1, "sv": False, "draws": 20, "burn": 200, "random_state": 0}
    return MFBVARRegressor(**(settings | options))


@pytest.fixture(scope="module")
def fitted():
    return regressor().fit(X[:CUT], Y[:CUT])


def dense_moments(results, seen_months, months=129, every=1):
    """Stack the months after the last published quarter's, and condition by brute force."""
    known = DATA[:months].copy()
    known.iloc[CUT:, 2] = np.nan
    weights, moments = np.array([1, 2, 3, 2, 1]) / 3, []

    def aggregate(month):
        row = np.zeros((months, 3))
        row[month - 4 : month + 1, 2] = weights
        return row.ravel()

    quarters, wanted = np.flatnonzero(known["q1"].notna())[1:], aggregate(months - 1)
    cells = np.eye(3 * months)[np.arange(3 * months) % 3 < 2][: 2 * seen_months]
    seen = np.vstack([cells, *map(aggregate, quarters)])
    values = np.r_[X[:seen_months].to_numpy().ravel(), known["q1"].iloc[quarters]]
    draws = results.coefficients().draws[::every], results.covariance().draws[::every]
    for b, sigma in zip(*draws, strict=True):
        inverse = np.linalg.inv(np.eye(3 * months) - np.kron(np.eye(months, k=-1), b[1:].T))
        mean = inverse @ np.tile(b[0], months)
        joint = inverse @ np.kron(np.eye(months), sigma) @ inverse.T
        gain = np.linalg.solve(seen @ joint @ seen.T, seen @ joint @ wanted)
        variance = wanted @ joint @ (wanted - seen.T @ gain)
        moments.append((wanted @ mean + gain @ (values - seen @ mean), variance))
    return np.array(moments).T


def test_predictions_are_the_conditional_mean_of_a_dense_gaussian():
    fitted = regressor(prior=Minnesota()).fit(X[:CUT], Y[:CUT])
    means, _ = dense_moments(fitted.results_, 129)
    assert fitted.predict(X[CUT:])[128 - CUT] == pytest.approx(means.mean(), abs=1e-4)


@pytest.mark.slow
def test_sds_and_quantiles_are_those_of_a_dense_mixture():
    """Tolerances are about four standard errors of 8,000 draws, set against a mixture of 200."""
    fitted = regressor(prior=Minnesota(), draws=8000, thin=1).fit(X[:CUT], Y[:CUT])
    shares = [0.05, 0.5, 0.9]
    for seen in (127, 129):  # with and without shocks to come
        means, variances = dense_moments(fitted.results_, seen, every=40)
        _, sd = fitted.predict(X[CUT:seen], return_std=True)
        assert sd[-1] == pytest.approx(np.sqrt(variances.mean() + means.var()), rel=0.04)
        found = fitted.predict(X[CUT:seen], quantiles=shares)[-1]
        below = stats.norm.cdf(found[:, None], means, np.sqrt(variances)).mean(axis=1)
        np.testing.assert_allclose(below, shares, atol=0.025)


def test_uncertainty_through_a_pipeline_uses_no_later_row():
    pipeline = make_pipeline(StandardScaler(), regressor(sv=True, burn=5))
    pipeline.set_output(transform="pandas").fit(X[:CUT], Y[:CUT])
    mean, sd = pipeline.predict(X[117:124], return_std=True)
    np.testing.assert_array_equal(mean, pipeline.predict(X[117:124]))
    np.testing.assert_array_equal(pipeline.predict(X[117:120], return_std=True)[1], sd[:3])
    assert sd.min() > 0.01  # even in the first quarter, which the fit has seen
    bands = pipeline.predict(X[117:124], quantiles=[0.1, 0.9])
    assert bands.shape == (7, 2) and ((bands[:, 0] < mean) & (mean < bands[:, 1])).all()
    assert pipeline.predict(X[117:120], quantiles=0.9).tolist() == bands[:3, 1].tolist()
    for options in ({"quantiles": [5, 95]}, {"quantiles": 0.5, "return_std": True}):
        with pytest.raises(SpecificationError, match="quantiles"):
            pipeline.predict(X[117:124], **options)


@pytest.mark.slow
def test_the_scorer_and_the_sd_are_in_the_regressors_units():
    levels = 100 * np.exp(Y.dropna().cumsum() / 100).reindex(Y.index)
    growth = 100 * ((levels / levels.shift(3)) ** 4 - 1)
    inner = regressor(transform={"q1": "growth"}, units="annualized", draws=200)
    pipeline = make_pipeline(StandardScaler(), "passthrough", inner).set_output(transform="pandas")
    options = {"cv": [(np.arange(CUT), np.arange(CUT, 150))], "scoring": neg_rmse_scorer}
    search = GridSearchCV(pipeline, {"mfbvarregressor__lags": [1]}, **options).fit(X, levels)
    errors = growth[CUT:] - pipeline.fit(X[:CUT], levels[:CUT]).predict(X[CUT:])
    found = [search.best_score_, *cross_val_score(pipeline, X, levels, **options)]
    np.testing.assert_allclose(found, -np.sqrt((errors**2).mean()))
    assert neg_rmse_scorer(search, X[CUT:], levels[CUT:]) == search.score(X[CUT:], levels[CUT:])

    annualized = pipeline.predict(X[CUT:126], quantiles=0.8)
    inner.set_params(units="model")
    logs = pipeline.predict(X[CUT:126], quantiles=0.8)
    np.testing.assert_allclose(annualized, 100 * np.expm1(logs / 25), atol=1e-4)


def test_the_scorer_is_minus_the_rmse_of_published_values(fitted):
    errors = (Y[CUT:130] - fitted.predict(X[CUT:130])).dropna()
    expected = -np.linalg.norm(errors) / np.sqrt(3)
    assert neg_rmse_scorer(fitted, X[CUT:130], Y[CUT:130]) == pytest.approx(expected)


@pytest.mark.parametrize("sv", [False, True])
def test_no_later_row_is_used(sv):
    model = regressor(sv=sv).fit(X[:CUT], Y[:CUT])
    whole = model.predict(X[108:135])
    assert whole.shape == (27,) and (whole.reshape(9, 3) == whole[::3, None]).all()
    changed = X[108:135].copy()
    changed.iloc[18:] += 3
    after = model.predict(changed)
    np.testing.assert_array_equal(after[:18], whole[:18])
    assert (after[18:] != whole[18:]).all()
    np.testing.assert_array_equal(model.predict(X[108:114]), whole[:6])
    np.testing.assert_array_equal(model.predict(X[CUT:135]), whole[CUT - 108 :])


def test_training_rows_are_estimated_without_their_own_target(fitted):
    errors = fitted.predict(X[:30]) - Y[:30]
    assert errors.abs().min() > 1e-3
    assert 0.5 < fitted.score(X[60:CUT], Y[60:CUT]) < 0.999
    # Rows after X are not borrowed from the training sample.
    blanked = X[60:63].copy()
    blanked.iloc[1:] = np.nan
    assert fitted.predict(X[60:61])[0] == fitted.predict(blanked)[0] != fitted.predict(X[60:63])[0]


def test_a_gap_is_missing_rows(fitted):
    blanked = X[CUT:135].copy()
    blanked.iloc[:4] = np.nan
    np.testing.assert_array_equal(fitted.predict(X[CUT + 4 : 135]), fitted.predict(blanked)[4:])


def test_forms_of_dates_agree(fitted):
    expected = fitted.predict(X[CUT:130])
    quarterly = Y.dropna().set_axis(Y.dropna().index.asfreq("Q"))
    stamped = X.to_timestamp()
    for y in (quarterly[:39], quarterly[:39].to_timestamp(), Y[:120].shift(-2), Y[:CUT].to_numpy()):
        model = regressor().fit(stamped[:CUT], y)
        np.testing.assert_array_equal(model.predict(stamped[CUT:130][::-1]), expected[::-1])
    assert model.predict(stamped[CUT : CUT + 1]) == fitted.predict(X[CUT : CUT + 1])
    assert fitted.score(X[CUT:], quarterly) == fitted.score(X[CUT:], Y[CUT:])


def test_score_is_r_squared_over_published_values(fitted):
    y, weights = Y[CUT:], np.arange(len(Y) - CUT)
    errors, w = (y - fitted.predict(X[CUT:])).dropna(), weights[y.notna()]
    spread = y.dropna() - np.average(y.dropna(), weights=w)
    expected = 1 - (w @ errors**2) / (w @ spread**2)
    assert fitted.score(X[CUT:], y, weights) == pytest.approx(expected)


def test_undated_rows_are_placed_or_flagged(fitted):
    x, y = X.to_numpy(), Y.to_numpy()
    model = regressor().fit(x[:CUT], y[:CUT])
    np.testing.assert_allclose(model.predict(x[112:130]), fitted.predict(X[112:130]))
    with pytest.warns(DataWarning, match="right after the training sample.*gap="):
        np.testing.assert_allclose(model.predict(x[CUT:130]), fitted.predict(X[CUT:130]))
    with pytest.raises(DataError, match=r"out of step.*gap="):
        model.score(x[CUT + 1 :], y[CUT + 1 :])
    expected = fitted.score(X[CUT + 1 :], Y[CUT + 1 :])
    assert model.set_params(gap=1).score(x[CUT + 1 :], y[CUT + 1 :]) == pytest.approx(expected)


def test_undated_rows_that_start_inside_a_period():
    x, dated = X.to_numpy(), regressor().fit(X[1:120], Y[1:120]).predict(X[111:126])
    with pytest.raises(DataError, match="y_row="):
        regressor().fit(x[1:120], Y.to_numpy()[1:120])
    for y_row, y in (("last", Y), ("first", Y.shift(-2))):
        model = regressor(y_row=y_row).fit(x[1:120], y.to_numpy()[1:120])
        np.testing.assert_allclose(model.predict(x[111:126]), dated)


def test_an_annual_target_is_recognised():
    annual = Y.where(Y.index.month == 12)
    for x, y in ((X, annual), (X.to_numpy(), annual.to_numpy())):
        predicted = regressor(burn=5).fit(x, y).predict(x[120:144])
        assert len(set(predicted[:12])) == len(set(predicted[12:])) == 1 < len(set(predicted))


@pytest.mark.slow
def test_pipelines_and_grid_searches_agree_with_and_without_dates():
    scores = []
    for output, x, y, gap in (
        ("pandas", X, Y, None),
        ("default", X, Y, None),
        ("default", X.to_numpy(), Y.to_numpy(), 1),
    ):
        pipeline = make_pipeline(StandardScaler(), regressor(gap=gap)).set_output(transform=output)
        folds = TimeSeriesSplit(2, test_size=20, gap=1)
        grid = {"mfbvarregressor__lags": [1, 2]}
        search = GridSearchCV(pipeline, grid, cv=folds, error_score="raise").fit(x, y)
        scores.append([*search.cv_results_["mean_test_score"], *search.predict(x[-6:])])
    assert min(scores[0][:2]) > 0.5
    np.testing.assert_allclose(scores[1:], [scores[0]] * 2, rtol=1e-6)


def test_refusals(fitted):
    with pytest.raises(NotFittedError):
        regressor().predict(X)
    for x, y, message in (
        (X.to_numpy(), Y.dropna(), "set_output"),
        (X, Y.dropna().to_numpy(), "one row for each"),
        (X, X["m1"], "lower frequency"),
        (X.to_numpy(), X["m1"].to_numpy(), "3 rows apart"),
        (X, DATA, "one series"),
    ):
        with pytest.raises(DataError, match=message):
            regressor().fit(x, y)
    with pytest.raises(ValueError, match="feature names"):
        fitted.predict(X[["m2", "m1"]])
    with pytest.raises(DataError, match="fitted on 'M'"):
        fitted.predict(X.set_axis(pd.period_range("1990", periods=150, freq="W")))
    with pytest.raises(DataError, match="no value"):
        fitted.score(X[123:125], Y[123:125])
