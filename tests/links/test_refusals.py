"""Links that make no sense are refused by name, before any sampling."""

import numpy as np
import pandas as pd
import pytest

from mfbvar import MFBVAR, DataError, DataWarning, Reading, Soft, SpecificationError, Total
from tests.links.accounts import GDP, PARTS, TRANSFORM, at, fit, months, publish, through
from tests.model.designs import short_chains

pytestmark = short_chains

DATA, NOMINAL = publish(months()), at(months(), "Q")
GROWTH = 100 * np.log(DATA["gdp"]).diff().dropna()
FLASH = GROWTH + np.random.default_rng(0).normal(0, 0.1, len(GROWTH))


def build(links=GDP, changes=None, transform=None, **options):
    data = DATA | (changes or {})
    return MFBVAR(data, lags=2, links=links, transform=TRANSFORM | (transform or {}), **options)


def weighted(weights):
    return Total("gdp", PARTS, minus="imports", weights=weights)


def flash(values, **options):
    return build(Reading("flash", of="gdp", **options), {"flash": values})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: build(["gdp"]), "links must be a list"),
        (lambda: Total("gdp", []), "has no parts"),
        (lambda: Total("gdp", ["goods"], minus=["goods"]), "names 'goods' twice"),
        (lambda: Total("gdp", ["gdp", "goods"]), "names 'gdp' twice"),
        (lambda: Total(["gdp"], PARTS), "name of one series"),
        (lambda: Reading("flash", of="gdp", sd=0), "sd of the Reading 'flash' must be a positive"),
        (lambda: Reading("flash", of="gdp", component="noise"), "component='noise' is not valid"),
        (lambda: build(Total("gdp", ["good"])), "names 'good'.*Did you mean 'goods'"),
        (lambda: build(Reading("gdi", of="gdp")), "names 'gdi', which is not a series"),
        (lambda: build([GDP, Total("gdp", PARTS)]), "'gdp' is defined twice"),
        (lambda: build([GDP, Total("goods", ["gdp"])]), "circle: 'g.*' from 'g.*' from 'g"),
        (lambda: build(Reading("gdp", of="gdp")), "circle: 'gdp' from 'gdp'"),
        (lambda: build([GDP, Reading("goods", of="ip")]), "rests on 'goods', which is only a Read"),
        (lambda: build(transform={"goods": None}), "only one of 'gdp' and 'goods' has a transform"),
        (lambda: build(transform={"goods": "diff2"}), "'goods', which is a second difference"),
        (
            lambda: build(transform={"gdp": "log100"}),
            "'gdp' is modelled as a level, and 'goods' as",
        ),
        (lambda: build(aggregation={"goods": "sum"}), "'goods' has 'sum'"),
        (lambda: build(constraint=Soft("estimate")), "'goods' a measurement error"),
        (lambda: build(constraint=Soft({"gdp": 0.1})), "'gdp' is the Total of its parts"),
        (
            lambda: build(Reading("goods", of="stocks")),
            "has the transform 'growth', and 'stocks' has",
        ),
        (lambda: weighted(NOMINAL[PARTS]), r"lack \['imports'\]"),
        (lambda: weighted([0.5, 0.5]), "must be a DataFrame"),
        (lambda: build(weighted(dict.fromkeys([*PARTS, "imports"], 0.2))), "come to 0.4"),
    ],
)
def test_links_that_cannot_be_set_up(call, message):
    with pytest.raises(SpecificationError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: build(changes={"gdp": DATA["gdp"] * 1000}),
            "contradict Total.*in 2007Q4 the total is",
        ),
        (lambda: build(changes={"goods": DATA["goods"] * 1000}), "contradict Total.*need weights="),
        (lambda: build(changes={"gdp": DATA["gdp"] + 5}), "fall short of it by 5 in every period"),
        (
            lambda: build(
                changes={"goods": DATA["goods"][:"2000"], "imports": DATA["imports"]["2001":]}
            ),
            "there are 0",
        ),
        (
            lambda: build(weighted(NOMINAL.assign(imports=-1.0))),
            "give 'imports' the value -1 in 2000Q1",
        ),
        (lambda: build(weighted(NOMINAL.assign(gdp=1.0))), "times as large"),
        (lambda: build(weighted(NOMINAL.set_axis(NOMINAL.index - 100))), "cover no period"),
        (
            lambda: build(weighted(dict(NOMINAL.items()) | {"goods": 1})),
            "a number for every series",
        ),
        (lambda: flash(4 * FLASH), "contradict Reading.*annualised"),
        (lambda: flash(-FLASH), "contradict Reading.*sign"),
        (lambda: flash(DATA["gdp"]), "contradict Reading.*a level"),
        (lambda: flash(FLASH, sd=0.001), "errors have an sd of 0.0"),
        (lambda: flash(FLASH[-2:]), "cannot be estimated from the 2 period"),
    ],
)
def test_links_that_the_data_contradict(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_two_totals_that_contradict_each_other():
    data = through(DATA, gdp=None, ip=None, others="2007Q2")
    data["other"] = DATA["gdp"] + (DATA["gdp"].index == pd.Period("2007Q4"))
    links = [GDP, Total("other", PARTS, minus="imports")]
    with pytest.raises(DataError, match=r"contradict each other in 2007Q4.*\['gdp', 'other'\]"):
        build(links, data, {"other": "growth"})
    build(links, data | {"other": DATA["gdp"].copy()}, {"other": "growth"})


def test_a_vintage_whose_parts_no_longer_add_up():
    revised = DATA | {"gdp": DATA["gdp"] + (DATA["gdp"].index == pd.Period("2006Q4"))}
    with pytest.raises(DataError, match="now leave 1 in 2006Q4"):
        fit(DATA, draws=2).apply(revised)


def test_a_part_with_the_wrong_sign_is_questioned():
    with pytest.warns(DataWarning, match="far better if 'imports' is subtracted"):
        build(Total("gdp", [*PARTS, "imports"]))


def test_a_slip_in_a_series_without_an_equation_is_still_found():
    with pytest.warns(DataWarning, match="'flash' in 2007Q4 is exactly 0"):
        flash(FLASH.where(FLASH.index < "2007Q4", 0.0))


def test_contributions_need_a_total_and_units_that_add_up():
    with pytest.raises(SpecificationError, match="has no Total"):
        fit(DATA, None, 2).contributions()
    with pytest.raises(SpecificationError, match="volumes that are weighted do not add up"):
        fit(DATA, weighted(NOMINAL), 2).contributions(units="level")


@pytest.mark.parametrize("transform", ["log100", "diff"])
def test_a_vintage_in_which_only_one_of_a_pair_has_a_new_base(transform):
    data = {
        "gdp": DATA["gdp"][:-1],
        "ip": DATA["ip"],
        "gdi": DATA["gdp"] * np.exp((FLASH - GROWTH) / 100),
    }
    results = fit(data, Reading("gdi", of="gdp"), 2, transform)
    with pytest.raises(
        DataError, match="'gdi' and 'gdp' have not changed their base or unit alike"
    ):
        results.apply(data | {"gdp": 1.2 * data["gdp"]})
    results.apply({name: 1.2 * x for name, x in data.items()})


def test_a_faster_reading_must_add_up_as_its_series_does():
    with pytest.raises(
        SpecificationError, match="'flash' has the aggregation 'mean', and 'gdp' has 'sum'"
    ):
        build(
            Reading("flash", "gdp"),
            {"flash": months()["gdp"]},
            {"flash": "growth"},
            aggregation={"gdp": "sum"},
        )
