"""Signs, zeros and narratives, through the public calls."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from mfbvar import (
    MFBVAR,
    DataWarning,
    IdentificationError,
    IdentificationWarning,
    Minnesota,
    SpecificationError,
)
from mfbvar.datasets import simulate
from mfbvar.identification import NarrativeContribution, NarrativeSign, Recursive, Sign, Zero
from tests.identification.examples import (
    aggregated,
    economy,
    fit,
    impacts,
    parameters,
    quarterly_level,
    responses,
)
from tests.identification.test_weights import assert_same_mean, differ

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

POLICY = [Sign("policy", "rate", +1, range(3)), Sign("policy", "prices", -1)]


@pytest.mark.parametrize("date", [None, "1992-01"])
def test_every_kind_of_restriction_holds_in_every_draw(default, date):
    restrictions = [
        Sign("supply", "gdp", +1, "long run"),
        Sign("supply", "prices", -1, 4, cumulative=True),
        *POLICY,
        Sign("policy", "gdp", -1, [2, 5], aggregate=True, cumulative=True),
        Zero("demand", "gdp", 2, aggregate=True),
        Sign("demand", "rate", +1),
    ]
    svar = default.identify(restrictions, 200, date=date)
    assert svar.shock_names == ["supply", "policy", "demand"] and svar.n_draws == 200
    for draw, impact in enumerate(impacts(svar)):
        _, coefs, sigma = parameters(svar, draw, date)
        assert_allclose(impact @ impact.T, sigma)
        supply, policy, demand = responses(coefs, impact, 5).T
        assert np.linalg.solve(np.eye(3) - coefs.sum(axis=0), impact)[0, 0] > 0
        assert supply[2, :5].sum() < 0
        assert (policy[1, :3] > 0).all() and policy[2, 0] < 0
        assert (quarterly_level(policy[0])[[2, 5]] < 0).all()
        assert abs(aggregated(demand[0])[2]) < 1e-10 and demand[1, 0] > 0


@pytest.mark.parametrize("kind", ["largest", "overwhelming", "smallest", "negligible"])
def test_narratives_hold_at_their_own_periods_covariance(default, kind):
    months = ["1991-04", "1991-05", "1991-06"]
    restrictions = [
        *POLICY,
        *(Sign(name, "gdp", +1) for name in "ab"),
        NarrativeSign("policy", pd.Timestamp("1985-02-11"), -1),
        NarrativeSign("a", "1986Q1", +1),
        NarrativeContribution("policy", "gdp", "1991Q2", kind=kind, aggregate=True),
    ]
    svar = default.identify(restrictions, 60)
    shocks, dated = svar.shocks(), [impacts(svar, month) for month in months]
    assert (shocks["policy"].between("1985-02", "1985-02").draws < 0).all()
    assert (shocks["a"].between("1986Q1", "1986Q1").draws.sum(axis=1) > 0).all()
    for impact in (impacts(svar), impacts(svar, "1985-02"), *dated):
        assert (impact[:, 1, 0] > 0).all() and (impact[:, 2, 0] < 0).all()
    for draw, sizes in enumerate(shocks.between("1991Q2", "1991Q2").draws):
        coefs, parts = parameters(svar, draw)[1], np.zeros(3)
        for month, impact in enumerate(dated):
            paths = responses(coefs, impact[draw] * sizes[month], 2 - month)[:, 0]
            parts += [aggregated(path)[-1] for path in paths.T]
        own, *others = np.abs(parts)
        assert {
            "largest": own > max(others),
            "overwhelming": own > sum(others),
            "smallest": own < min(others),
            "negligible": own < sum(others),
        }[kind]


def test_the_narrative_posterior_is_that_of_brute_force():
    data = simulate(2, 0, 40, sigma_u=[[1, 0.5], [0.5, 1]], rng=0).data
    results = MFBVAR(data, lags=1, sv=False, prior=Minnesota()).fit(1000, rng=0)
    coefs, roots = results.coefficients().draws, np.linalg.cholesky(results.covariance().draws)
    date = data["m1"].diff().idxmax()
    errors = data.loc[date].to_numpy() - np.append(1, data.loc[date - 1]) @ coefs
    impact = roots @ ortho_group.rvs(2, 200_000, random_state=0).reshape(200, 1000, 2, 2)
    sizes = np.linalg.solve(impact, errors[..., None])[..., 0]
    parts = np.abs(impact[..., 0, :] * sizes)
    fits = (impact[..., 0, 0] > 0) & (sizes[..., 0] > 0) & (parts[..., 0] > parts[..., 1])
    kept = impact[fits]
    weights = np.pi / np.arctan(np.abs(kept[:, 0, 0] / kept[:, 0, 1]))

    story = [NarrativeSign("s", date, +1), NarrativeContribution("s", "m1", date)]
    ours = impacts(results.identify([Sign("s", "m1", 1), *story], 4000))
    sample = ours[:, :, 0], np.ones(4000)
    assert_same_mean(sample, (kept[:, :, 0], weights))
    assert differ(sample, (kept[:, :, 0], np.ones(len(kept))))


@pytest.mark.parametrize("weights", [None, "published"])
def test_the_posterior_under_a_zero_is_that_of_weighted_angles(plain, weights):
    roots = np.linalg.cholesky(plain.covariance().draws)
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    circle = (roots[:, :, 1:] @ [np.cos(angles), np.sin(angles)]).swapaxes(1, 2).reshape(-1, 3)
    circle, sds = circle[circle[:, 1] > 0, 1:], plain.interpolate().draws[0].std(axis=0)[1:]
    lengths = [np.linalg.norm(circle / units, axis=1) for units in (sds, 1)]
    right, wrong = lengths[:: -1 if weights else 1]
    svar = plain.identify([Zero("s", "m1"), Sign("s", "m2", 1)], 4000, zero_weights=weights)
    ours = impacts(svar)[:, 1:, 0], np.ones(4000)
    assert_same_mean(ours, (circle, right))
    assert differ(ours, (circle, wrong))
    assert f"Weights of zeros {weights or 'standardized'}" in " ".join(str(svar.summary()).split())


def test_zeros_at_any_horizon_give_the_same_draws_in_any_units():
    data, factors = economy()[0], np.array([1, 128, 1 / 64])
    zeros = [Zero("policy", "gdp", 2, aggregate=True), Zero("other", "rate", "long run")]
    first, second = (
        impacts(fit(frame, 40, sv=False).identify(POLICY + zeros, 100))
        for frame in (data, data * factors)
    )
    assert_allclose(first * factors[:, None], second, rtol=1e-6)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (POLICY, {"zero_weights": "standardised"}, "Did you mean 'standardized'"),
        (Recursive(), {"zero_weights": "published"}, "has no use with Recursive"),
        (POLICY, {"draws": 10**12}, "draws=1,000,000,000,000.*Ask for fewer"),
    ],
)
def test_bad_options(default, given, options, message):
    with pytest.raises((SpecificationError, MemoryError), match=message):
        default.identify(given, **options)


def test_a_shock_without_signs_raises_the_first_series_that_it_moves(plain):
    svar = plain.identify([Zero("s", "m1"), Zero("s", "m3", 1)], 50)
    assert (impacts(svar)[:, 1] > 0).all()
    assert "raises m2 on impact" in str(svar.summary())


def test_one_rotation_is_carried_to_other_dates_without_regard_to_order(default):
    svar = default.identify(POLICY, 20)
    (_, _, usual), (_, _, dated) = parameters(svar, 3), parameters(svar, 3, "1992-01")
    for order in ([0, 1, 2], [2, 0, 1]):
        root = np.linalg.cholesky(usual[order][:, order])[np.argsort(order)]
        values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, dated).T))
        carried = (
            root @ (vectors * values**0.5) @ vectors.T @ np.linalg.solve(root, impacts(svar)[3])
        )
        assert_allclose(impacts(svar, "1992-01")[3], carried)


def test_the_order_of_the_columns_and_their_units_do_not_matter():
    data, samples = economy(300)[0], []
    for frame in (data, data.iloc[:, ::-1] * [1e-4, 1, 1e5]):
        svar = fit(frame, 500, sv=False, prior=Minnesota()).identify(POLICY, 1500)
        samples.append(svar.fevd(6)[["rate", "prices"]].mean().iloc[-1])
    assert_allclose(*samples, atol=0.04)


def test_calls_repeat_unless_given_another_seed(default):
    first, again, other = (
        default.identify(POLICY, 20, rng=x).irf(1).draws for x in (None, None, 5)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_progress_bar_counts_draws(default, capsys):
    default.identify(POLICY, 40, progress=True)
    assert "40/40" in capsys.readouterr().err


def test_pass_rates_are_angles(plain):
    sigma = plain.covariance().draws
    correlation = sigma[:, 0, 1] / np.sqrt(sigma[:, 0, 0] * sigma[:, 1, 1])
    rates = plain.identify([Sign("s", "m1", 1), Sign("s", "m2", -1)], 20).pass_rates()
    assert list(rates.index) == ["Sign('s', 'm1', 1)", "Sign('s', 'm2', -1)"]
    assert_allclose(rates, [1, np.arccos(correlation).mean() / np.pi], atol=0.03)


def test_a_narrative_about_a_screened_value_is_flagged():
    data = economy()[0]
    data.loc["1985-06", "rate"] = -90
    with pytest.warns(DataWarning):
        results = fit(data, 50)
    with pytest.warns(DataWarning, match="covers 1985-06, where the value of 'rate' was set aside"):
        results.identify([*POLICY, NarrativeSign("policy", "1985Q2", -1)], 10)


def test_work_that_went_on_narrative_weights_blames_no_sign(default):
    story = NarrativeContribution("policy", "rate", "1982", "1991")
    with pytest.warns(IdentificationWarning, match="Most of the work went on the weights"):
        default.identify([*POLICY, story], 5000, max_tries=2_000_000)


@pytest.fixture(scope="module")
def smooth():
    """The responses of m1 cannot change sign from one month to the next."""
    data = simulate(3, 0, 1500, coefs=[0.9 * np.eye(3)], rng=0).data
    return MFBVAR(data, lags=1, sv=False, prior=Minnesota()).fit(200, rng=0)


def test_the_restriction_to_blame_is_named_with_its_rival(smooth):
    given = [Sign("s", "m1", 1), Sign("s", "m2", 1), Sign("s", "m1", -1, 1), Sign("s", "m3", 1)]
    blame = (
        r"tightest restriction is Sign\('s', 'm1', -1, horizons=1\).*Without Sign\('s', 'm1', 1\)"
    )
    with pytest.warns(IdentificationWarning, match=blame):
        few = smooth.identify(given, 5000, max_tries=100_000)
    assert 10 <= few.n_draws == few.irf(0).effective_draws < 5000
    given += [Sign("s", "m1", 1, 2)]
    with pytest.raises(IdentificationError, match=r"^0 of .*'m1', 1, horizons=2\): none"):
        smooth.identify(given, max_tries=100_000)


def test_a_restriction_that_few_draws_of_the_var_allow_is_flagged(plain):
    own = [Zero("s", "m2"), Zero("s", "m3"), Sign("s", "m1", 1)]
    response = plain.identify(own).irf(12)["m1"].draws[:, :, 0]
    negative = np.mean(response < 0, axis=0)
    horizon = int(np.flatnonzero((negative > 0.005) & (negative < 0.08))[0])
    with pytest.warns(
        IdentificationWarning, match=f"only \\d+ draws of the VAR.*horizons={horizon}"
    ):
        plain.identify([*own, Sign("s", "m1", -1, horizon)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            [Sign("a", "rate", 1, range(3)), Sign("a", "rate", 1, 7), Sign("a", "rate", -1, 2)],
            r"^Sign\('a', 'rate', 1, horizons=range\(0, 3\)\) and "
            r"Sign\('a', 'rate', -1, horizons=2\) contradict",
        ),
        ([Sign("a", "gdp", 1), Zero("a", "gdp", aggregate=True)], "contradict"),
        ([Sign("a", "gdp", 1, [0, 1]), Sign("a", "gdp", -1, 1, cumulative=True)], "contradict"),
        ([Sign("a", "gdp", 1, "long run"), Zero("a", "gdp", np.inf)], "contradict"),
        ([NarrativeSign("a", "1985-01", 1), NarrativeSign("a", "1985-01-15", -1)], "contradict"),
        ([NarrativeContribution(x, "gdp", "1985-01") for x in "ab"], "contradict"),
        (
            [NarrativeContribution("a", "gdp", "1985", kind=x) for x in ("largest", "smallest")],
            "contradict",
        ),
        ([Zero("a", "gdp", range(3))], "'a' is over-identified: it has 3 zeros.*at most 2"),
        ([Zero(x, "gdp", [0, 1]) for x in "ab"], r"'b' is over-identified.*after \['a'\], .* 1\."),
        ([Zero("a", "gdp"), Zero("a", "gdp", cumulative=True)], "Give each zero once"),
        ([Sign(x, "gdp", 1) for x in "abcd"], "4 shocks"),
    ],
)
def test_impossible_restrictions_are_refused_by_name(default, given, message):
    with pytest.raises(IdentificationError, match=message):
        default.identify(given)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sign("a", "rates", 1), r"In Sign\('a', 'rates', 1\).*Did you mean 'rate'"),
        (
            lambda: NarrativeContribution("a", "x", "1985"),
            "In NarrativeContribution.*no series 'x'",
        ),
        (lambda: Sign("a", "rate", 0), "use Zero"),
        (lambda: Sign("a", "rate", "+"), r"must be \+1 or -1"),
        (lambda: Sign("a", ["rate"], 1), "series must be one name"),
        (lambda: Sign("a", "rate", 1, [-1]), "horizons must be"),
        (lambda: Sign("a", "rate", 1, []), "horizons must be"),
        (lambda: Zero("a", "rate", 1.5), "horizons must be"),
        (lambda: Zero("a", "rate", aggregate=True), "'rate' has the base frequency"),
        (lambda: NarrativeSign("a", "1979-10", 1), r"'1979-10'.*outside.*1980-03 to 1992-06"),
        (lambda: NarrativeSign("a", "1980-02", 1), "outside the sample"),
        (lambda: NarrativeSign("a", "1992", 1), "outside the sample"),
        (lambda: NarrativeSign("a", "soon", 1), "not a date"),
        (lambda: NarrativeSign("a", "1986", 1, end="1985"), "ends before it starts"),
        (lambda: NarrativeContribution("a", "gdp", "1985", kind="B"), "'overwhelming'"),
    ],
)
def test_bad_restrictions(default, make, message):
    with pytest.raises(SpecificationError, match=message):
        default.identify(make())
