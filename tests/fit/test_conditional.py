"""Fitted draws' laws of other vintages, loaded afresh or taken over, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mfbvar
from mfbvar._fit import conditional as batches
from mfbvar._fit.estimation import drawing_missing
from mfbvar._specification.new_vintage import read_vintage
from tests.fit.dense_laws import dense_law
from tests.model.designs import economy, publish, short_chains
from tests.parts.outside import Trend, Walk

pytestmark = short_chains

DATA = publish(economy(54))
EXOG = pd.DataFrame({"x": np.sin(np.arange(54))}, DATA["ip"].index)
MODELS = {
    "default": {},
    "hard, with exog": {"constraint": "hard", "sv": False, "exog": EXOG},
    "common": {"sv": mfbvar.CommonVolatility(), "constraint": mfbvar.Soft(sd="estimate")},
    "factors": {"sv": mfbvar.FactorVolatility(1)},
    "noise": {"noise": mfbvar.LevelNoise("gdp"), "mean": mfbvar.DriftingMean()},
    "outside means": {"mean": [Trend(), Walk("ip")], "sv": False},
    "a blind outside walk": {"mean": Walk("gdp", is_hidden=False), "sv": False},
}


def vintage(first, last, **revisions):
    cut = {name: x[x.index.asfreq("M", "S") >= first] for name, x in DATA.items()}
    cut = {name: x[x.index.asfreq("M") <= last].copy() for name, x in cut.items()}
    for name, back in revisions.items():
        cut[name].iloc[-back] += 1.0
    return cut


VINTAGES = [
    vintage("2000-04", "2003-11"),
    vintage("2000-04", "2004-05"),
    vintage("2000-04", "2004-05", ip=9, gdp=2),
    vintage("2000-04", "2003-07"),
    vintage("2000-10", "2004-02"),
    vintage("2000-01", "2003-11"),
]


@pytest.mark.parametrize("name", MODELS)
def test_each_vintage_in_turn_matches_dense_algebra(name, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_DRAWS", 8)
    # Sums that overlap spread a change over the whole of a short sample's base path.
    model = mfbvar.MFBVAR(VINTAGES[0], lags=2, aggregation="mean", **MODELS[name])
    fit = model.fit(11, burn=5, rng=0)._estimation
    vintages = VINTAGES[:-1] if "outside" in name else VINTAGES  # Those means have no past.
    models = [read_vintage(fit.model, x, MODELS[name].get("exog")) for x in vintages]
    laws = [fit.conditional(x) for x in models]
    assert laws[1].structure.shared_rows(laws[0].structure) > laws[0].structure.size / 2
    if fit.posterior.parts.variances_vary:
        laws[1].posterior.draws["variance_path"][[2, 10], 20] += 2000
    with drawing_missing(fit.model):
        for batch, law in laws[0].each_law("", 0, laws[1:]):
            draw = {0: 2, 8: 10}[batch.start]
            for before, now, model in zip([None, *laws], laws, models, strict=False):
                if before:
                    now.take_over(law, batch, before)
                    fit.new_variances(model, now).draw(batch, law)
                means, half = law.moments(now.weights(sparse.eye_array(now.sampler.base.size)))
                mean, covariance = dense_law(now, draw)
                assert_allclose(now.sampler.base.ravel() + means[2], mean, atol=1e-6)
                assert_allclose(half[2] @ half[2].T, covariance, atol=1e-6)
