import pickle
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.mlemodel import MLEModel

from mfbvar import (
    MFBVAR,
    CommonVolatility,
    DataError,
    MemoryLimitError,
    Minnesota,
    Soft,
    SpecificationError,
    datasets,
)
from mfbvar._sampler import resources
from mfbvar._specification.new_vintage import read_vintage
from tests import reference
from tests.model.designs import Observed, weight_table

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

GROWTH = np.array([1, 2, 3, 2, 1]) / 3
FREQ = {"q1": "Q"}


def vintages():
    """The update fills holes, revises both frequencies, adds rows and releases 1999Q3."""
    intercept, coefs, sigma = reference.random_var(np.random.default_rng(1), 3, 2)
    simulated = datasets.simulate(2, 1, 240, intercept=intercept, coefs=coefs, sigma_u=sigma, rng=2)
    new = simulated.data.loc[:"1999-11", ["m1", "q1", "m2"]] * [1.0, 4.0, 100.0]
    new.loc["1999-11", "m2"] = np.nan
    old = new.loc[:"1999-09"].copy()
    old.loc["1999-09", ["q1", "m2"]] = old.loc["1999-05", "m1"] = np.nan
    old.loc["1998-12", "q1"] = np.nan
    old.loc["1999-08", "m1"] += 0.8
    old.loc["1999-06", "q1"] -= 2.0
    return old, new


OLD, NEW = vintages()


def fit(data=OLD, draws=20, lags=2, **options):
    plain = {} if "sv" in options else {"sv": False, "prior": Minnesota()}
    return MFBVAR(data, FREQ, lags, **(plain | options)).fit(draws, burn=30, rng=0)


@pytest.fixture(scope="module")
def results():
    return fit(draws=1000, constraint=Soft(sd=0.5))


@pytest.fixture(scope="module")
def news(results):
    return results.news(NEW)


def conditional_means(results, data, stop, exog=None, aggregation="growth"):
    """Condition each draw's dense Gaussian on a vintage. The covariance must be constant."""
    # Only the sample's first period and the prior of its first values are taken from the package.
    problem, lags = (
        read_vintage(results._estimation.model, data, exog),
        results.k_ar,
    )
    first, units = problem.latent.observations, problem.units
    sds = (first.initial_sd * units.scale)[:, units.internal]
    start = units.restore(first.initial_mean), sds
    index = pd.period_range(problem.panel.index[0], pd.Period(stop, results.index.freq))
    series = {name: data[name].dropna() for name in results.names}
    if "q1" in series:
        series["q1"].index = series["q1"].index.asfreq("Q")
    observed, means = Observed(series, index, dict.fromkeys(series, aggregation)), []
    sums = SimpleNamespace(value=[row[3] for row in observed.rows], rows=lambda: observed.rows)
    terms = np.column_stack([np.ones(len(index)), *([] if exog is None else [exog[index]])])
    for b, sigma in zip(results.coefficients().draws, results.covariance().draws, strict=True):
        coefs = b[-3 * lags :].reshape(lags, 3, 3).transpose(0, 2, 1)
        parameters = terms[lags:] @ b[: -3 * lags], coefs, sigma, *start
        means.append(reference.mean_under_exact_sums(observed.values, sums, *parameters))
    table = weight_table(index, "Q", aggregation)
    return table @ pd.DataFrame(np.mean(means, axis=0), index, results.names)


class StateSpace(MLEModel):
    """The VAR in companion form, with five months of each series in the state."""

    def __init__(self, endog, source, noise_sd):
        super().__init__(endog, k_states=15, k_posdef=3, initialization="stationary")
        self.source, self.noise_sd = source, noise_sd
        transition, design = np.eye(15, k=-3), np.eye(3, 15)
        transition[:3, :6] = np.hstack(list(source.coefs))
        design[1, 1::3] = GROWTH
        self["design"], self["transition"], self["selection"] = design, transition, np.eye(15, 3)
        self["state_intercept"] = np.r_[np.asarray(source.intercept), np.zeros(12)]
        self["state_cov"] = np.asarray(source.sigma_u)
        self["obs_cov"] = np.diag([0, noise_sd**2, 0.0])

    def clone(self, endog, exog=None, **kwargs):
        return StateSpace(endog, self.source, self.noise_sd)


@pytest.mark.parametrize("constraint, sd", [("hard", 0), ("soft", 0), (Soft(sd=1.5), 1.5)])
def test_agrees_with_statsmodels_at_fixed_parameters(constraint, sd):
    results = fit(draws=1, constraint=constraint)
    ours = results.news(NEW, end="2000Q1")
    before, after = (StateSpace(data, results, sd).smooth([]) for data in (OLD, NEW))
    theirs = after.news(before, start="1999-09", end="2000-03", comparison_type="previous")
    assert list(ours.impacts.columns) == list(theirs.impacts.columns)
    assert ours.impacts.index.names == theirs.impacts.index.names
    assert ours.details_by_impact.index.names == theirs.details_by_impact.index.names
    # statsmodels explains a released figure without its measurement error.
    for quarter in pd.period_range("1999Q4" if sd else "1999Q3", "2000Q1", freq="Q"):
        month = quarter.asfreq("M")
        expected = theirs.impacts.loc[month, "q1"].astype(float)
        assert_allclose(ours.impacts.loc[quarter, "q1"], expected, atol=1e-6)
        details = ours.details_by_impact.loc[quarter, "q1"]
        expected = theirs.details_by_impact.sort_index().loc[month, "q1"]
        details = details[details["weight"] != 0]  # statsmodels leaves these rows out
        assert set(details.index) == set(expected.index)
        assert_allclose(details, expected.loc[list(details.index), details.columns], atol=1e-5)
    assert abs(ours.impacts["impact of revisions"]).min() > 1e-4


@pytest.mark.parametrize(("lags", "aggregation"), [(2, "growth"), (7, "mean")])
def test_the_parts_lead_from_one_conditional_mean_to_the_other(lags, aggregation):
    results = fit(draws=3, lags=lags, aggregation=aggregation, constraint="hard")
    impacts = results.news(NEW, variables=["q1", "m2"], end="2000Q1").impacts
    means = [conditional_means(results, v, "2000-03", None, aggregation) for v in (OLD, NEW)]
    for name in ("q1", "m2"):
        for quarter in ("1999Q4", "2000Q1"):
            row = impacts.loc[pd.Period(quarter), name]
            old, new = (table.loc[quarter, name] for table in means)
            assert_allclose(row[["estimate (prev)", "estimate (new)"]], [old, new], rtol=1e-8)
            assert_allclose(row.iloc[:3].sum(), new, rtol=1e-8)
            assert_allclose(row["total impact"], new - old, rtol=1e-7)


@pytest.mark.parametrize("starts", [(0, 0), (0, 7), (7, 0)])
def test_a_short_sample_whose_first_periods_change(starts):
    old, new = OLD.iloc[-26:][starts[0] :].copy(), NEW.iloc[-28:][starts[1] :].copy()
    old.iloc[:2, 0] = np.nan
    new.loc["1999-07", "m2"] = np.nan
    results = fit(old, lags=4, constraint="hard")
    news = results.news(new)
    expected = conditional_means(results, new, "1999-12").loc["1999Q4", "q1"]
    assert_allclose(news.impacts["estimate (new)"].iloc[-1], expected, rtol=1e-9)
    assert news.weights.index.get_level_values(0).min() >= old.index[0]
    assert np.isnan(news.data_revisions.loc[(pd.Period("1999-07"), "m2"), "revised"])


@pytest.mark.parametrize(
    "options",
    [
        {"constraint": Soft(sd=0.5)},
        pytest.param({"sv": True}, marks=pytest.mark.slow),
        {"sv": CommonVolatility(), "constraint": Soft(sd="estimate")},
    ],
)
def test_agrees_with_the_nowcasts(options):
    results = fit(draws=1000, **options)
    boom = NEW.copy()
    boom.loc["1999-09", "q1"] += 40  # far enough to tell the two nowcasts apart
    news = results.news(boom)
    for column, source in (("estimate (prev)", results), ("estimate (new)", results.apply(boom))):
        draws = source.nowcast(end="1999Q4").draws[:, -1, 0]
        error = draws.std() / len(draws) ** 0.5
        assert abs(news.impacts[column].iloc[-1] - draws.mean()) < 4 * error
    assert abs(news.impacts["total impact"].iloc[-1]) > 8 * error


def test_a_released_target_ends_at_its_published_value(news):
    row = news.impacts.loc[pd.Period("1999Q3"), "q1"]
    assert row["estimate (new)"] == NEW.loc["1999-09", "q1"]
    assert_allclose(row.iloc[:3].sum(), NEW.loc["1999-09", "q1"], rtol=1e-12)


def test_the_tables_add_up(news):
    details = news.details_by_impact
    assert_allclose(details["impact"], details["weight"] * details["news"], rtol=1e-12)
    assert_allclose(details["news"], details["observed"] - details["forecast (prev)"])
    assert_allclose(details["impact"].groupby(level=[0, 1]).sum(), news.impacts["impact of news"])
    assert [f"{date} {name}" for date, name in news.weights.index] == [
        *("1998-12 q1", "1999-05 m1", "1999-09 q1", "1999-09 m2"),
        *("1999-10 m1", "1999-10 m2", "1999-11 m1"),
    ]
    assert_allclose(news.data_revisions.diff(axis=1)["revised"], [2.0, -0.8])


def test_no_change_and_only_revisions():
    results = fit(sv=True)
    same = results.news(OLD)
    assert same.details_by_impact.empty
    assert_allclose(same.impacts["total impact"], 0, atol=1e-12)
    assert "0 new and 0 revised" in str(same.summary())
    revised = results.news(OLD * 1.1).impacts
    assert (revised["impact of news"] == 0).all() and (revised["impact of revisions"] != 0).all()


@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_a_screened_release_is_shown_and_moves_only_its_own_series():
    results, wild, absent = fit(aggregation={"m1": "growth"}, screen=10), NEW.copy(), NEW.copy()
    wild.loc["1999-11", "m1"], absent.loc["1999-11", "m1"] = 500.0, np.nan
    # Screening needs another series in that month, to show that the shock is not common.
    wild.loc["1999-11", "m2"] = absent.loc["1999-11", "m2"] = NEW["m2"].median()
    news, without = (results.news(data, variables=["q1", "m1"]) for data in (wild, absent))
    assert news.screened["observed"].to_dict() == {(pd.Period("1999-11"), "m1"): 500.0}
    assert "m1 in 1999-11, at 500" in repr(news) and "at 500" in str(news.summary())
    assert_allclose(news.impacts.xs("q1", level=1), without.impacts.xs("q1", level=1), atol=1e-9)
    assert_allclose(news.weights.loc[pd.Period("1999-11"), "m1"], [0, 0, 0, 2 / 3])
    draws = results.apply(wild).nowcast(["q1", "m1"]).draws[:, -1, 1]
    assert abs(news.impacts["estimate (new)"].iloc[-1] - draws.mean()) < draws.std()


def test_revised_exog_is_a_revision():
    index = pd.period_range("1980-01", "1999-12", freq="M")
    exog = pd.Series(np.random.default_rng(0).normal(size=240), index, name="x")
    results, later = fit(draws=3, exog=exog, constraint="hard"), exog + (index == "1999-10")
    plain, moved = (
        results.news(NEW).impacts.iloc[-1],
        results.news(NEW, exog=later).impacts.iloc[-1],
    )
    assert moved["estimate (prev)"] == plain["estimate (prev)"]
    assert moved["impact of revisions"] != plain["impact of revisions"]
    expected = conditional_means(results, NEW, "1999-12", later).loc["1999Q4", "q1"]
    assert_allclose(moved["estimate (new)"], expected)
    with pytest.raises(DataError, match="'x' has no value for 2000-01"):
        results.news(NEW, end="2000Q1")


def test_weekly_base_with_monthly_and_quarterly_releases():
    rng = np.random.default_rng(0)
    ends = {"w": ("W-SAT", "2019-11-16"), "m": ("M", "2019-10"), "q": ("Q", "2019Q3")}
    indexes = {name: pd.period_range("2016-01-09", end, freq=f) for name, (f, end) in ends.items()}
    new = {name: pd.Series(rng.normal(size=len(at)), at) for name, at in indexes.items()}
    old = {name: new[name].iloc[:-1] for name in new}
    results = MFBVAR(old, lags=2, sv=False, prior=Minnesota()).fit(3, burn=10, rng=0)
    news = results.news(new, variables="q")
    expected = conditional_means(results, new, "2019-12-28").loc["2019Q4", "q"]
    assert_allclose(news.impacts["estimate (new)"], [new["q"].iloc[-1], expected], rtol=1e-6)
    assert news.plot().get_title().startswith("q in 2019Q4")
    plt.close()


def test_plot_and_text(news):
    ax = news.plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    bars = dict(zip(labels, [bar.get_width() for bar in ax.patches], strict=True))
    plt.close()
    assert sorted(bars) == ["Revisions", "m1", "m2", "q1"]
    assert_allclose(sum(bars.values()), news.impacts["total impact"].iloc[-1])
    assert "7 new and 2 revised" in repr(pickle.loads(pickle.dumps(news)))
    assert "News for q1 in 1999Q4" in str(news.summary())
    with pytest.raises(SpecificationError, match="no impact on 2005Q1"):
        news.plot(date="2005Q1")
    with pytest.raises(SpecificationError, match="Did you mean 'q1'"):
        news.plot(variable="Q1")


def test_other_series_are_refused(results):
    with pytest.raises(DataError, match=r"lack \['m2'\]"):
        results.news(NEW.drop(columns="m2"))


def test_absurd_sizes_are_refused_before_any_draw_is_carried(monkeypatch):
    results = fit(draws=2)
    assert str(results.news(NEW, end="2029").impacts.index[-1][0]) == "2029Q4"
    monkeypatch.setattr(resources, "memory_limit", lambda: 10**6)
    assert len(results.news(NEW).impacts)
    monkeypatch.delattr(type(results._estimation), "carried_to")
    with pytest.raises(MemoryLimitError, match=r"releases for 122 estimates.*earlier end"):
        results.news(NEW, end="2029", variables="q1")
    for end in ("2030", "2219"):
        with pytest.raises(SpecificationError, match=f"end is {end}Q4.*30 years.*1999-11"):
            results.news(NEW, end=end)
