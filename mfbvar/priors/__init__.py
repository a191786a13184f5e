"""The choices for ``MFBVAR(prior=...)``, and their base classes."""

from mfbvar.components import Prior
from mfbvar.priors._adaptive_minnesota import AdaptiveMinnesota
from mfbvar.priors._conjugate import ConjugatePrior, CrossProducts
from mfbvar.priors._dirichlet_laplace import DirichletLaplace
from mfbvar.priors._dummy_observations import DummyObservations
from mfbvar.priors._horseshoe import Horseshoe
from mfbvar.priors._minnesota import Minnesota
from mfbvar.priors._normal_inverse_wishart import NormalInverseWishart
from mfbvar.priors._signal_minnesota import SignalMinnesota

__all__ = [
    "AdaptiveMinnesota",
    "ConjugatePrior",
    "CrossProducts",
    "DirichletLaplace",
    "DummyObservations",
    "Horseshoe",
    "Minnesota",
    "NormalInverseWishart",
    "Prior",
    "SignalMinnesota",
]
