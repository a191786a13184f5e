"""The models of the joint tests, made from whatever parts the package registers."""

import itertools

import mfbvar
from mfbvar.testing import registered_parts

EXAMPLES = [part for part in registered_parts() if type(part).__module__.startswith("mfbvar.")]
PRIORS, VOLATILITIES, ERROR_LAWS, MEANS = (
    [part for part in EXAMPLES if part.slot == slot]
    for slot in ("prior", "volatility", "errors", "mean")
)
CONSTRAINTS = ["hard", "soft", "estimate"]

ADAPTIVE, SEPARATE = mfbvar.AdaptiveMinnesota.examples()
(MINNESOTA,), (DUMMY,) = mfbvar.Minnesota.examples(), mfbvar.DummyObservations.examples()
(WISHART,) = mfbvar.NormalInverseWishart.examples()
(COMMON,), (STOCHASTIC,) = (
    mfbvar.CommonVolatility.examples(),
    mfbvar.StochasticVolatility.examples(),
)
OUTLIERS = mfbvar.Outliers()
(SIGNAL,), (DRIFT,) = mfbvar.SignalMinnesota.examples(), mfbvar.DriftingMean.examples()
(NOISE,) = mfbvar.LevelNoise.examples()
FIRST_DEFAULT = SEPARATE, STOCHASTIC, OUTLIERS
DEFAULT = SIGNAL, STOCHASTIC, mfbvar.Outliers(separate_low_frequency=True), DRIFT, NOISE


def priors_for(volatility):
    return [x for x in PRIORS if volatility._has_constant_variances or not x.conjugate]


def pairings():
    """Each prior, and each error law, with each volatility; each mean; and the default model."""
    found = [(prior, volatility) for volatility in VOLATILITIES for prior in priors_for(volatility)]
    scaled = [errors for errors in ERROR_LAWS if errors.varies != "never" and errors not in DEFAULT]
    for number, (errors, volatility) in enumerate(itertools.product(scaled, VOLATILITIES)):
        priors = priors_for(volatility)
        found.append((priors[(2 * number + 1) % len(priors)], volatility, errors))
    found = [(*parts, DRIFT, NOISE) if SIGNAL in parts else parts for parts in found]
    means = [(MINNESOTA, mean, NOISE) for mean in MEANS if mean.varies != "never"]
    return [*found, *means, DEFAULT]


def label(value):
    if isinstance(value, dict):
        return "-".join(f"{key}={each}" for key, each in value.items())
    return "-".join("Separate" if part == SEPARATE else type(part).__name__ for part in value)
