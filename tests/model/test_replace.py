"""Swapping one part of a model keeps the others as they were resolved."""

import pytest
from numpy.testing import assert_array_equal

import mfbvar
from mfbvar import MFBVAR, Normal, Outliers
from tests.model.designs import economy, publish, short_chains

pytestmark = short_chains

DATA = publish(economy(60))
RESOLVED = {
    "prior": mfbvar.SignalMinnesota(split_levels=True, one_way=True, near_exact=True),
    "sv": mfbvar.MeanRevertingVolatility(),
    "errors": Outliers(separate_low_frequency=True, size_decay=3),
    "mean": mfbvar.DriftingMean(["gdp"]),
    "noise": True,
}


def draws(model):
    return model.fit(3, burn=3, rng=0).interpolate().draws


@pytest.mark.parametrize(
    ("changes", "implied"),
    [
        ({}, {}),
        ({"prior": mfbvar.AdaptiveMinnesota()}, {}),
        ({"sv": False}, {}),
        ({"sv": False, "errors": None}, {}),
        ({"sv": mfbvar.StochasticVolatility(outliers=False)}, {"errors": Normal()}),
        ({"mean": mfbvar.ConstantMean(), "lags": 1}, {}),
    ],
)
def test_it_is_the_model_with_all_parts_spelled_out(changes, implied):
    model = MFBVAR(DATA)
    before = model.get_params()
    swapped = model.replace(**changes)
    assert_array_equal(draws(swapped), draws(MFBVAR(DATA, **RESOLVED | changes | implied)))
    assert model.get_params() == before and swapped is not model


def test_an_unknown_argument_is_refused():
    with pytest.raises(mfbvar.SpecificationError, match=r"no argument 'priors'.*'prior'"):
        MFBVAR(DATA).replace(priors=None)
