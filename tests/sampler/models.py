"""The models of the joint tests, made from whatever parts the package registers."""

import itertools
import os
from dataclasses import replace
from functools import partial

import pandas as pd

import mfbvar
from mfbvar._blocks.variance_moves import VarianceLevel
from mfbvar.testing import _experiment, registered_parts

# In years, outliers are common enough to be tested.
YEARS = pd.period_range("2000", periods=17, freq="Y")
check_blocks, check_sweeps, Experiment = (
    partial(each, index=YEARS)
    for each in (mfbvar.testing.check_blocks, mfbvar.testing.check_sweeps, _experiment.Experiment)
)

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
(FACTOR,), (STEADY, HIERARCHICAL) = (
    mfbvar.FactorVolatility.examples(),
    mfbvar.SteadyState.examples(),
)
(HORSESHOE,), (LAPLACE,) = mfbvar.Horseshoe.examples(), mfbvar.DirichletLaplace.examples()
(SEASONAL,) = mfbvar.Seasonal.examples()
FIRST_DEFAULT = SEPARATE, STOCHASTIC, OUTLIERS
(REVERTING,) = mfbvar.MeanRevertingVolatility.examples()
ONE_WAY = replace(SIGNAL, one_way=True)
DEFAULT = ONE_WAY, REVERTING, mfbvar.Outliers.examples()[1], DRIFT, NOISE


def go_together(prior, volatility):
    return not isinstance(volatility, VarianceLevel) or not prior.conjugate


def pairings():
    """Each error law with each volatility, each prior, each mean, and the default model.

    With MFBVAR_ALL_PAIRINGS=1, also each prior with each volatility.
    """
    found, unused = [], list(PRIORS)
    laws = [errors for errors in ERROR_LAWS if errors not in DEFAULT]
    for errors, volatility in itertools.product(laws, VOLATILITIES):
        # Conjugate priors come first, since they have the fewest partners.
        suitable = (x for x in [*unused, *PRIORS] if go_together(x, volatility))
        prior = max(suitable, key=lambda x: (x in unused, x.conjugate and x in unused))
        unused = [x for x in unused if x != prior]
        found.append((prior, volatility, errors))
    found += [(prior,) for prior in unused]
    if os.environ.get("MFBVAR_ALL_PAIRINGS"):
        found += [x for x in itertools.product(PRIORS, VOLATILITIES) if go_together(*x)]
    found = [(*parts, DRIFT, NOISE) if SIGNAL in parts else parts for parts in found]
    means = [mean for mean in MEANS if mean not in (mfbvar.ConstantMean(), SEASONAL)]
    partners = itertools.cycle([(MINNESOTA, NOISE), (DUMMY,), (SIGNAL, STOCHASTIC, NOISE)])
    return [*found, *((mean, *each) for mean, each in zip(means, partners, strict=False)), DEFAULT]


def label(value):
    if isinstance(value, dict):
        return "-".join(f"{key}={each}" for key, each in value.items())
    return "-".join("Separate" if part == SEPARATE else type(part).__name__ for part in value)
