import numpy as np
import pandas as pd
import pytest

import mfbvar
from mfbvar import DataError, DataWarning, Minnesota

pytest.importorskip("sklearn")
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mfbvar.sklearn import MFBVARRegressor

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


def test_predictions_are_the_conditional_mean_of_a_dense_gaussian():
    """Stack the months after the last published quarter's, and condition by brute force."""
    fitted = regressor(prior=Minnesota()).fit(X[:CUT], Y[:CUT])
    results, months = fitted.results_, 129
    known = DATA[:months].copy()
    known.iloc[CUT:, 2] = np.nan
    weights, means = np.array([1, 2, 3, 2, 1]) / 3, []

    def aggregate(month):
        row = np.zeros((months, 3))
        row[month - 4 : month + 1, 2] = weights
        return row.ravel()

    quarters = np.flatnonzero(known["q1"].notna())[1:]
    cells = np.eye(3 * months)[np.arange(3 * months) % 3 < 2]
    seen = np.vstack([cells, *map(aggregate, quarters)])
    values = np.r_[known[["m1", "m2"]].to_numpy().ravel(), known["q1"].iloc[quarters]]
    for b, sigma in zip(results.coefficients().draws, results.covariance().draws, strict=True):
        inverse = np.linalg.inv(np.eye(3 * months) - np.kron(np.eye(months, k=-1), b[1:].T))
        mean = inverse @ np.tile(b[0], months)
        joint = inverse @ np.kron(np.eye(months), sigma) @ inverse.T @ seen.T
        mean = mean + joint @ np.linalg.solve(seen @ joint, values - seen @ mean)
        means.append(aggregate(months - 1) @ mean)
    assert fitted.predict(X[CUT:])[months - 1 - CUT] == pytest.approx(np.mean(means), abs=1e-4)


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
