"""Results with a proxy come back from a file as they were sampled, whichever format wrote it."""

import itertools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar.identification import Proxy
from tests.io import saved_files

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.MFBVARWarning")

VOLATILITIES = {"constant": False, "common": mfbvar.CommonVolatility(), "separate": True}
ERRORS = {"normal": mfbvar.Normal(), "student": mfbvar.StudentT(), "outliers": mfbvar.Outliers()}


def answers(svar):
    dated = svar.irf(2, date="1981-06")
    tables = svar.irf(2), dated, svar.shocks(), svar.forecast(2), svar.proxy_reliability()
    return np.hstack([table.draws.ravel() for table in tables])


@pytest.mark.parametrize(("sv", "errors"), list(itertools.product(VOLATILITIES, ERRORS)))
def test_every_model_with_a_proxy_is_loaded_as_it_was_saved(sv, errors, tmp_path):
    sim = mfbvar.datasets.simulate(2, 1, 48, rng=0)
    model = mfbvar.MFBVAR(sim.data, {"q1": "Q"}, 1, sv=VOLATILITIES[sv], errors=ERRORS[errors])
    svar = model.fit(4, burn=5, rng=0).identify(Proxy(sim.errors["m1"].iloc[9:]), burn=5)
    svar.save(tmp_path / "svar")
    assert_array_equal(answers(mfbvar.load(tmp_path / "svar")), answers(svar))


@pytest.mark.parametrize("name", saved_files.WITH_PROXY)
def test_the_last_draw_of_a_format_2_file_is_its_chains_last_state(name, tmp_path):
    """That format changed the draws before it stored them, but not the states."""
    svar = mfbvar.load(saved_files.folder(2) / f"{name}.mfbvar")
    joint = svar._found.estimation
    variances = joint.posterior.structural_variances(slice(None))
    for chain, state in enumerate(each.state for each in joint.trace.chains):
        last = {key: draws[chain, -1] for key, draws in joint.trace.draws.items()}
        own, row = state._parameters["proxy"], (chain + 1) * joint.trace.n_draws - 1
        # The variances, with c**2 added, were stored to one part in 2,000.
        c = joint.equations[0].effects(own.proxy_loading)
        assert_allclose(last["coefficients"], state.coefficients, rtol=2e-3, atol=1e-5)
        assert_allclose(last["proxy_loading"], own.proxy_loading, rtol=2e-3)
        widening = 1 + state.precision().mean(axis=0) @ c**2
        assert_allclose(last["proxy_variance"], own.proxy_variance, rtol=2**-11 * widening)
        assert_allclose(variances[row] + c**2, 1 / state.precision() + c**2, rtol=2e-3)
    svar.save(tmp_path / "svar")
    assert_array_equal(answers(mfbvar.load(tmp_path / "svar")), answers(svar))


def test_where_volatility_hardly_moves_a_format_2_file_keeps_its_responses():
    file = saved_files.folder(2) / "proxy.mfbvar"
    stored = np.array(json.loads(file.with_suffix(".json").read_text())["irf"])
    assert_allclose(mfbvar.load(file).irf(3).mean(), stored, rtol=0.01)
