"""An option that seems to be meant in other units is questioned, and its remedy passes."""

import numpy as np
import pandas as pd
import pytest

import mfbvar
from mfbvar import MFBVAR, DataWarning, Soft, SteadyState

HOW, Q = {"INDPRO": "growth", "UNRATE": "level", "GDPC1": "growth"}, {"GDPC1": "Q"}
LEVELS = mfbvar.datasets.load_us_macro(transform=False).loc["1995":"2019", list(HOW)]
WEEKS = pd.period_range("2014-01-03", "2019-12-27", freq="W-FRI")


def model(**options):
    return MFBVAR(LEVELS, Q, transform=HOW, **options)


def test_a_measurement_error_in_dollars():
    meant = f"{100 * 20 / LEVELS['GDPC1'].iloc[-1]:.2g}"
    with pytest.warns(DataWarning, match=f"sd of 20 for 'GDPC1'.*'GDPC1': {meant}"):
        model(constraint=Soft(sd=20.0))
    model(constraint=Soft(sd=float(meant)))
    model(constraint=Soft(sd=1.0))


@pytest.mark.parametrize(("name", "year"), [("GDPC1", 4), ("INDPRO", 12)])
def test_a_steady_state_per_year(name, year):
    meant = (1.5 / year, 2.5 / year)
    with pytest.warns(DataWarning, match=rf"'{name}'.*per year, give \({meant[0]:.3g}, "):
        model(mean=SteadyState({name: (1.5, 2.5)}))
    model(mean=SteadyState({name: meant}))


@pytest.mark.parametrize("intervals", [{"GDPC1": (0.7, 1.0)}, {"UNRATE": (7, 8)}])
def test_but_not_one_that_is_merely_high(intervals):
    model(mean=SteadyState(intervals))


def weekly(totals, aggregation="sum", transform="growth"):
    walks = np.random.default_rng(0).normal(0, 0.002, (2, len(WEEKS))).cumsum(axis=1)
    cards, weeks = (pd.Series(25 * np.exp(x), WEEKS) for x in walks)
    by_month = weeks.groupby(WEEKS.asfreq("M"))
    sales = {"calendar": by_month.mean() * 365.25 / 7 / 12, "weeks": by_month.sum()}[totals]
    data = {"cards": cards, "sales": sales}
    return MFBVAR(data, transform=transform, aggregation={"sales": aggregation})


@pytest.mark.parametrize("transform", ["growth", None])
def test_calendar_totals_on_a_weekly_base(transform):
    with pytest.warns(DataWarning, match="'sales' looks like a total for the calendar month.*mean"):
        weekly("calendar", transform=transform)
    weekly("calendar", "mean", transform)


def test_totals_of_whole_weeks_pass_unless_a_fifth_week_would_count_as_growth():
    weekly("weeks", transform=None)
    with pytest.warns(DataWarning, match="'sales' moves with the number of weeks"):
        weekly("weeks")
