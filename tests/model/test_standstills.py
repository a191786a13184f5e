"""Columns that seldom move: pegs, tax rates, dummies and a rate at its lower bound."""

import numpy as np
import pandas as pd
import pytest

from mfbvar import MFBVAR, StochasticVolatility, datasets
from tests.model.designs import short_chains

pytestmark = short_chains

US = datasets.load_us_macro().loc["1995":"2019-11", ["DPCERA3M086SBEA", "INDPRO", "GDPC1"]]
MONTHS, RNG = US.index, np.random.default_rng(0)
MOVES = pd.Series(0.0, MONTHS)
MOVES[["2003-04", "2011-02", "2019-11"]] = 8.0, -5.0, 10.0
TAX = 17.5 - 2.5 * (MONTHS >= "2008-12") + 5.0 * (MONTHS >= "2011-01") + 0 * MOVES
SHADOW_RATE = pd.Series(3 * np.cos(np.arange(len(MONTHS)) / 25) + 1, MONTHS)
SHADOW_RATE += RNG.normal(0, 0.1, len(MONTHS)).cumsum() / 2
COLUMNS = {
    "changes of a peg": MOVES,
    "peg": 100 + MOVES.cumsum(),
    "peg with a narrow band": 100 + MOVES.cumsum() + RNG.normal(0, 1e-3, len(MONTHS)),
    "crawling peg": 100 + MOVES.cumsum() + 0.5 * np.arange(len(MONTHS)),
    "pulse": (MONTHS == "2008-10") + 0 * MOVES,
    "step": (MONTHS >= "2014-04") + 0 * MOVES,
    "tax rate": TAX,
    "quarterly tax rate": TAX.where(MONTHS.month % 3 == 0),
    "rate in steps": (4 * SHADOW_RATE).round().clip(lower=1) / 4,
    "rate at its bound": SHADOW_RATE.clip(lower=0).where(MONTHS < "2014-01", 0.0),
}


def model(column, name="", **options):
    freq_map = {"GDPC1": "Q"} | ({"z": "Q"} if "quarterly" in name else {})
    return MFBVAR(US.assign(z=column), freq_map, aggregation={"z": "mean"}, **options)


def assert_sane_gdp(results):
    # Without the column the nowcast is near 0.6, and quarterly growth never exceeded 2.2 in size.
    assert 0 < results.nowcast("GDPC1").median().iloc[0, 0] < 1.3
    assert results.interpolate().median()["GDPC1"].abs().max() < 4


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_gdp_and_the_column_have_sane_bands(name, seed):
    results = model(COLUMNS[name], name).fit(150, burn=100, rng=seed)
    assert_sane_gdp(results)
    # In terms of the band that a random walk with the column's own changes would have.
    usual = 3.29 * COLUMNS[name].dropna().diff().std() * np.sqrt([1, 12])
    widths = results.forecast(12)["z"].conf_int(0.1).diff(axis=1).iloc[[0, -1], 1]
    assert (0.02 * usual < widths).all() and (widths < 4 * usual).all()


def test_a_first_move_after_the_fit_leaves_gdp_alone():
    level = COLUMNS["rate at its bound"]
    results = model(level).fit(150, burn=100, rng=0)
    lifted = US.assign(z=level.where(MONTHS < "2019-11", 0.5))
    assert_sane_gdp(results.apply(lifted))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_a_jump_of_100_sd_leaves_gdp_alone_without_outlier_states(seed):
    column = 100 + MOVES.cumsum() + np.random.default_rng(0).normal(0, 0.1, len(MONTHS))
    sv = StochasticVolatility(outliers=False)
    assert_sane_gdp(model(column, sv=sv).fit(150, burn=150, rng=seed))


def test_only_standstills_get_a_floor_and_in_any_units():
    def floors(column):
        return model(column)._specification.sample.variance_floor

    rate = COLUMNS["rate at its bound"]
    found, at_bound = floors(rate), (rate.diff() == 0).to_numpy()[4:]
    # GDP, which is last, has the small floor of its prior.
    assert not found[:, :2].any() and found[:, 3].sum() == pytest.approx(0.06)
    assert found[at_bound, 2].all() and (found[~at_bound, 2] > 0).mean() < 0.1
    np.testing.assert_allclose(floors(1e6 * rate + 3e7), found, atol=1e-9)


@pytest.mark.parametrize("slip", [0.0, 0.5])
def test_an_identity_at_a_ragged_edge_leaves_gdp_alone_even_if_it_fails_once(slip):
    data = US.assign(z=US["DPCERA3M086SBEA"] - US["INDPRO"] + slip * (MONTHS == "2008-10"))
    data.loc["2019-10":, ["INDPRO", "z"]] = np.nan
    assert_sane_gdp(MFBVAR(data, {"GDPC1": "Q"}).fit(150, burn=150, rng=0))
