"""How the package behaves among other libraries."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import mfbvar
from mfbvar import MFBVAR, SpecificationError

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data

# On import SciPy adds warning filters and joblib sets a variable, so they precede the first look.
QUIET = """
import os, signal, sys, warnings, logging
import joblib, matplotlib, numpy as np, pandas as pd, threadpoolctl
import scipy.linalg, scipy.sparse, scipy.special, scipy.stats

def pools():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

def state():
    return {
        "rng": str(np.random.get_state()),
        "errors": np.geterr(),
        "printing": np.get_printoptions(),
        "filters": list(warnings.filters),
        "threads": {path: pools()[path] for path in loaded},
        "environment": dict(os.environ),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "pandas": repr(pd.options.d),
        "signal": signal.getsignal(signal.SIGINT),
        "logging": list(logging.root.handlers),
    }

threadpoolctl.threadpool_limits(2)
warnings.filterwarnings("ignore", "The chains may not")
loaded = list(pools())
before = state()
import mfbvar
assert not {"sklearn", "arviz", "statsmodels", "matplotlib.pyplot"} & set(sys.modules)
model = mfbvar.MFBVAR(mfbvar.datasets.simulate(2, 1, 62, rng=1).data, {"q1": "Q"}, 2)
model.fit(100, burn=10, chains=2).nowcast().mean()
changed = {name: (before[name], now) for name, now in state().items() if now != before[name]}
assert not changed, changed
assert mfbvar.sklearn.MFBVARRegressor and not hasattr(mfbvar, "sklean")
"""


def draws(model, rng=0):
    return model.fit(3, burn=3, rng=rng).nowcast().draws


@pytest.mark.slow
def test_importing_and_fitting_are_silent_and_leave_no_trace():
    done = subprocess.run([sys.executable, "-c", QUIET], capture_output=True, text=True)
    assert (done.stderr, done.stdout, done.returncode) == ("", "", 0)


def test_every_error_and_warning_is_exported():
    classes = {n: c for n, c in vars(mfbvar.exceptions).items() if isinstance(c, type)}
    assert {name: getattr(mfbvar, name) for name in mfbvar.__all__}.items() >= classes.items()


def test_set_params_rebuilds_the_model_or_leaves_it():
    model = MFBVAR(DATA, {"q1": "Q"}, 2)
    assert model.get_params()["data"] is DATA
    assert model.set_params(lags=1, sv=False) is model
    for bad, message in (({"lag": 3}, "Did you mean 'lags'"), ({"lags": 0}, "at least 1")):
        with pytest.raises(SpecificationError, match=message):
            model.set_params(**bad)
    np.testing.assert_array_equal(draws(model), draws(MFBVAR(DATA, {"q1": "Q"}, 1, sv=False)))
    model.lags = 3
    assert model.fit(1, burn=1).k_ar == 3


def test_clones_and_pickles_fit_alike():
    clone = pytest.importorskip("sklearn.base").clone
    model = MFBVAR(DATA, {"q1": "Q"}, 2, mfbvar.Soft(0.01), False, prior=mfbvar.Minnesota(0.3))
    for copy in (clone(model), pickle.loads(pickle.dumps(model))):
        assert copy.data is not DATA
        np.testing.assert_array_equal(draws(copy), draws(model))


def test_forms_of_rng():
    model = MFBVAR(DATA, {"q1": "Q"}, 2)
    for rng in (np.int64(7), np.random.default_rng(7), np.random.SeedSequence(7)):
        np.testing.assert_array_equal(draws(model, rng), draws(model, 7))
    assert (draws(model, None) != draws(model, None)).all()
    for rng in (-1, 1.5, "7", True, np.random):
        with pytest.raises(SpecificationError, match="rng must be None, a whole number"):
            draws(model, rng)
