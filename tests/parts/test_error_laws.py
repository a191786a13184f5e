import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import mfbvar
from mfbvar import MFBVAR, Normal, Outliers, SpecificationError, StudentT
from mfbvar._blocks.collapsed_scales import Errors, ScaleLaw, Unknowns, draw_collapsed_scales

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data
DATA.iloc[-1, 1] = np.nan
VOLATILITIES = [False, mfbvar.CommonVolatility(), True]


def fit(data=DATA, draws=10, **options):
    return MFBVAR(data, {"q1": "Q"}, 2, **options).fit(draws, burn=10, rng=0)


@pytest.mark.parametrize("sv", VOLATILITIES, ids=str)
@pytest.mark.parametrize(
    ("errors", "record"), [(StudentT(), "degrees_of_freedom"), (Outliers(), "outlier_probability")]
)
def test_every_law_goes_through_every_workflow_with_every_volatility(errors, record, sv, tmp_path):
    def answers(x):
        scenario = x.forecast(3, conditions={"m1": [0.1]})
        each = (
            x.forecast(4),
            scenario,
            x.apply(DATA).nowcast(),
            x.apply(DATA.iloc[:-9]).forecast(2),
            x.extend(2).volatility(),
        )
        return np.concatenate([answer.draws.ravel() for answer in each])

    results = fit(DATA.iloc[3:-3], sv=sv, errors=errors)
    assert np.isfinite(answers(results)).all()
    assert results.diagnostics().loc[record].index.tolist() == results.names
    assert (results.news(DATA.iloc[3:]).impacts["impact of revisions"] == 0).all()
    results.save(tmp_path / "file")
    assert_array_equal(answers(mfbvar.load(tmp_path / "file")), answers(results))
    pytest.importorskip("xarray")
    assert results.to_arviz()["posterior"][record].dims == ("chain", "draw", "series")


def test_the_shorthand_counts_only_if_errors_is_left_out():
    def draws(sv, errors=None):
        return fit(sv=sv, errors=errors).nowcast().draws

    walks, without = mfbvar.StochasticVolatility(), mfbvar.StochasticVolatility(outliers=False)
    assert_array_equal(draws(walks), draws(without, Outliers(separate_low_frequency=True)))
    assert_array_equal(draws(walks, Normal()), draws(without))
    assert_array_equal(draws(walks, StudentT()), draws(without, StudentT()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"errors": "t"},
            r"errors='t' is not valid. Give None, Normal\(\), Outliers\(\).* StudentT\(\)",
        ),
        ({"errors": StudentT}, "is not valid"),
        ({"mean": Normal()}, r"mean=Normal\(\) is not valid. Give None.* ConstantMean\(\)"),
        ({"prior": mfbvar.Minnesota(), "errors": StudentT()}, r"sv=False or sv=CommonVolatility"),
    ],
)
def test_what_does_not_fit_is_refused_naming_what_does(options, message):
    with pytest.raises(SpecificationError, match=message):
        MFBVAR(DATA, {"q1": "Q"}, **options)


@pytest.mark.parametrize(
    ("kind", "value"), [(StudentT, 2), (StudentT, "5"), (Outliers, 1.0), (Outliers, 0)]
)
def test_bad_arguments_are_refused(kind, value):
    with pytest.raises(SpecificationError, match="must be"):
        kind(value)


def test_the_workflows_pass_the_law_on():
    model = MFBVAR(DATA, {"q1": "Q"}, 1, sv=False, errors=StudentT())
    options = {"start": ["1984-09"], "draws": 10, "burn": 5, "rng": 0}
    fat = mfbvar.backtest(model, **options).forecasts["mean"]
    assert (
        fat != mfbvar.backtest(model.set_params(errors=None), **options).forecasts["mean"]
    ).all()
    pytest.importorskip("sklearn")
    regressor = mfbvar.sklearn.MFBVARRegressor(1, errors=StudentT(), draws=10, burn=5)
    regressor.fit(DATA[["m1", "m2"]], DATA["q1"])
    assert "degrees_of_freedom[m1]" in regressor.results_.hyperparameters()
    assert np.isfinite(regressor.predict(DATA[["m1", "m2"]].iloc[-3:])).all()


@pytest.mark.slow
def test_a_known_t_law_is_recovered_and_forecast():
    rng, periods = np.random.default_rng(0), 1500
    errors = np.column_stack([rng.standard_t(4, periods), rng.normal(size=periods)])
    values = np.zeros((periods, 2))
    for t in range(1, periods):
        values[t] = 0.5 * values[t - 1] + [errors[t, 0], 0.5 * errors[t, 0] + errors[t, 1]]
    data = pd.DataFrame(values, pd.period_range("1900-01", periods=periods, freq="M"), ["a", "b"])
    results = MFBVAR(data, None, 1, sv=False, errors=StudentT(), screen=None).fit(4000, rng=0)
    dof = results.hyperparameters().median()
    assert dof["degrees_of_freedom[a]"] in (4, 5) and dof["degrees_of_freedom[b]"] > 15
    # The variance of a t with four degrees of freedom is two.
    assert_allclose(results.sigma_u, [[2, 1], [1, 1.5]], rtol=0.2)
    fitted = stats.t(*stats.t.fit(errors[:, 0], floc=0))
    expected = results.coefficients().draws[:, :, 0] @ np.append(1, values[-1])
    levels = [0.01, 0.25, 0.75, 0.99]
    found = np.quantile(results.forecast().draws[:, 0, 0] - expected, levels)
    assert_allclose(fitted.cdf(found), levels, atol=0.025)
    assert found[-1] - found[0] > 4.3 * (found[2] - found[1])  # 3.45 for a normal, 5.06 for this t


@pytest.mark.parametrize("dof", [3.0, 10.0, 40.0])
@pytest.mark.parametrize("error", [0.0, 2.0, 8.0, 60.0])
def test_the_grid_gives_a_new_value_the_weight_that_the_t_law_does(dof, error):
    scales, masses = StudentT(dof).grid({})
    posterior = masses.ravel() * special.softmax(stats.norm.logpdf(error, 0, scales))
    weight = posterior @ scales**-2 / posterior.sum()
    assert_allclose(weight, (dof + 1) / (dof + error**2), rtol=0.02)


@pytest.mark.parametrize("total", [1.0, 12.0])
def test_collapsed_scales_have_their_posterior_where_either_error_may_be_to_blame(total):
    """Two errors sum to a known total, so that one cell is unknown: the first error itself."""
    rng, precision = np.random.default_rng(0), np.array([[1.0, 4.0]])
    scales, masses = StudentT().grid({"degrees_of_freedom": np.array([[4.0, 3.0]])})
    law, unknowns = ScaleLaw(scales, masses[0].copy()), Unknowns(*map(np.array, ([0, 1], [0], [0])))
    drawn = np.ones((4000, 1, 2))
    for each in (x for x in drawn for _ in range(5)):
        start, each[:] = each.copy(), 1.0
        means = total * np.array([[0.8, 0.2]])
        errors = Errors(
            unknowns,
            np.array([[1.0], [-1.0]]),
            precision,
            each,
            means,
            np.zeros(1),
            np.array([[0.2]]),
        )
        draw_collapsed_scales(errors, start, np.ones((1, 2), bool), law, rng)
    first, second = scales[:, None], scales[None]
    exact = np.outer(*masses[0]) * stats.norm.pdf(total, 0, np.sqrt(first**2 + second**2 / 4))
    exact /= exact.sum()
    for statistic in (
        lambda a, b: a > b,
        lambda a, b: np.log(a + 0 * b),
        lambda a, b: np.log(a * b),
    ):
        found = 1.0 * statistic(drawn[:, 0, 0], drawn[:, 0, 1])
        assert stats.ttest_1samp(found, np.sum(exact * statistic(first, second))).pvalue > 1e-3
