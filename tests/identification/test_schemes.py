"""The schemes that give one answer for each draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from mfbvar import (
    MFBVAR,
    DataWarning,
    IdentificationError,
    NormalInverseWishart,
    SpecificationError,
)
from mfbvar.datasets import simulate
from mfbvar.identification import LongRun, MaxShare, Proxy, Recursive, Sign, Zero
from tests.identification.examples import (
    NAMES,
    SCALES,
    aggregated,
    economy,
    fit,
    impacts,
    parameters,
    quarterly_level,
    responses,
)

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

ORDER, AT = ["prices", "gdp", "rate"], [2, 0, 1]


@pytest.mark.parametrize("date", [None, "1991-06"])
def test_recursive_shocks_are_the_cholesky_factor(default, date):
    svar = default.identify(Recursive(ORDER, ["a", "b", "c"], [1, -1, 1]), date=date)
    root = np.linalg.cholesky(parameters(svar, 7, date)[2][AT][:, AT])
    assert_allclose(impacts(svar)[7, AT], root * [1, -1, 1], atol=1e-12)
    shorthand = default.irf(6, impulse="rate", order=ORDER, date=date)
    assert_allclose(svar.irf(6, impulse="c").draws, shorthand.draws)


@pytest.mark.parametrize("date", [None, "1991-06"])
def test_long_run_effects_are_triangular(default, date):
    svar = default.identify(LongRun(ORDER))
    _, coefs, sigma = parameters(svar, 7, date)
    impact = impacts(svar, date)[7]
    assert_allclose(impact @ impact.T, sigma)
    lasting = responses(coefs, impact, 400).sum(axis=0)[AT]
    assert_allclose(np.triu(lasting, 1), 0, atol=1e-9)
    assert (lasting.diagonal() > 0).all()


def test_unstable_draws_are_left_out_and_levels_are_doubted():
    data = simulate(2, 0, 60, rng=3).data.cumsum()
    results = MFBVAR(data, lags=1, sv=False, prior=NormalInverseWishart()).fit(300, rng=0)
    coefs = results.coefficients().draws[:, 1:]
    stable = np.abs(np.linalg.eigvals(coefs)).max(axis=1) < 1
    assert 0.5 < stable.mean() < 1
    for scheme in (LongRun(), [Zero("s", "m1", "long run")]):
        with pytest.warns(DataWarning, match="'m1' looks like a level"):
            svar = results.identify(scheme, 100)
        assert svar.irf(0).unstable_share == pytest.approx(1 - stable.mean())
        assert stable[svar._found.source].all()


@pytest.mark.parametrize(
    ("options", "filtered"),
    [
        ({}, np.array),
        ({"cumulative": True}, np.cumsum),
        ({"aggregate": True}, aggregated),
        ({"aggregate": True, "cumulative": True}, quarterly_level),
    ],
)
@pytest.mark.parametrize("zeros", [[], [Zero("main", "rate")]])
def test_the_largest_share_is_an_eigenvalue(default, options, filtered, zeros):
    svar = default.identify([MaxShare("main", "gdp", 9, **options), *zeros])
    _, coefs, sigma = parameters(svar, 7)
    root = np.linalg.cholesky(sigma)
    rows = np.apply_along_axis(filtered, 0, responses(coefs, root, 9)[:, 0])
    free = rows @ null_space(root[[1]]) if zeros else rows
    largest = np.linalg.eigvalsh(free.T @ free)[-1] / np.sum(rows**2)
    assert svar.fevd(9, **options).draws[7, 9, 0] == pytest.approx(largest)
    found = svar.irf(9, **options).draws
    assert_allclose(found[7, :, 0], filtered(responses(coefs, impacts(svar)[7, :, 0], 9)[:, 0]))
    assert (found[:, 9, 0] > 0).all()


def test_the_largest_shares_on_impact_are_recursive_shocks(default):
    svar = default.identify([MaxShare(name, name, 0) for name in ORDER])
    assert_allclose(impacts(svar), impacts(default.identify(Recursive(ORDER))), atol=1e-9)


def test_fewer_draws_are_evenly_spaced(default):
    assert_allclose(default.identify(Recursive(), 30).irf(2).draws, default.irf(2).draws[::10])


# Only the last shock has a lasting effect on gdp, and the first moves no prices on impact.
COEFS = np.array([[[0.6, 0.1, 0.0], [0.0, 0.5, 0.0], [-0.1, 0.1, 0.3]]])
TRUTH = np.array([[0.8, 0.5, -0.3], [0.0, 0.7, -0.6], [0.2, 0.02, 0.7]])


@pytest.mark.slow
@pytest.mark.parametrize("sv", [False, True])
def test_a_known_impact_matrix_is_recovered_from_quarterly_gdp(sv):
    assert_allclose(np.linalg.solve(np.eye(3) - COEFS[0], TRUTH)[2, :2], 0, atol=1e-12)
    data, sizes = economy(1500, impact=TRUTH, coefs=COEFS)
    svar = fit(data, 500, sv=sv).identify(
        [
            *(Zero(shock, "gdp", "long run") for shock in ("policy", "demand")),
            Zero("policy", "prices"),
            *(Sign(shock, "rate", +1) for shock in ("policy", "demand")),
            Sign("supply", "gdp", +1, 2, aggregate=True),
        ]
    )
    found = (impacts(svar) / np.array(SCALES)[:, None])[:, [1, 2, 0]]
    lower, median, upper = np.quantile(found, [0.16, 0.5, 0.84], axis=0)
    spread = (upper - lower) / 2
    assert np.all(np.abs(median - TRUTH) <= 3.5 * spread + 1e-12) and spread.max() < 0.15
    shocks = svar.shocks().mean()
    assert np.diag(np.corrcoef(shocks.T, sizes.loc[shocks.index].T), 3).min() > 0.6


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: Recursive(NAMES[:2]), {}, r"leaves out \['prices'\]"),
        (lambda: LongRun(shocks=["a", "a", "b"]), {}, "a name apiece"),
        (lambda: Recursive(*NAMES), {}, "in one list"),
        (lambda: LongRun(signs=[1, -1]), {}, "a sign apiece"),
        (lambda: Recursive(), {"draws": 301}, "there are 300"),
        (lambda: Recursive(), {"draws": 0}, "draws must be"),
        (lambda: Recursive(), {"chains": 2}, "no use with Recursive"),
        (lambda: Recursive(), {"date": "1970"}, "1980-03 to 1992-06"),
        (lambda: Recursive, {}, "got the class Recursive"),
        (lambda: [], {}, "an empty list"),
        (lambda: "cholesky", {}, "got str"),
        (lambda: [Recursive(), Sign("a", "gdp", 1)], {}, r"\(Recursive, Sign\) cannot be combined"),
        (lambda: [MaxShare("a", "gdp", 4), Sign("a", "gdp", 1)], {}, "cannot be combined"),
        (lambda: Proxy(None, prior="high"), {}, "prior='high' is not valid"),
        (lambda: MaxShare("a", "gdp", -1), {}, "horizon must be"),
        (lambda: MaxShare("a", "gpd", 4), {}, r"MaxShare\('a', 'gpd', 4\).*Did you mean 'gdp'"),
    ],
)
def test_bad_requests(default, make, options, message):
    with pytest.raises(SpecificationError, match=message):
        default.identify(make(), **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([MaxShare("a", "gdp", 0), Zero("a", "gdp")], "nothing left to explain"),
        ([MaxShare("a", "gdp", 4), Zero("b", "gdp")], "'b' has 0"),
        ([MaxShare("a", "gdp", 4), MaxShare("a", "rate", 4)], "'a' has 2"),
        ([MaxShare("a", "gdp", 4), Zero("a", "rate", range(3))], "over-identified"),
    ],
)
def test_shares_that_cannot_be_had(default, given, message):
    with pytest.raises(IdentificationError, match=message):
        default.identify(given)
