import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfbvar._numerics.stability import is_stable
from tests.random_vars import with_radius

RADII = np.array([0.1, 1.5, 0.9, 0.999, 1.001, 1 - 1e-8, 1 + 1e-8, 1, 30])


@given(st.integers(1, 6), st.integers(1, 13), st.booleans(), st.integers(0, 2**32))
def test_agrees_with_the_roots_in_any_units(n, p, triangular, seed):
    rng = np.random.default_rng(seed)
    coefs = rng.normal(size=(len(RADII), p, n, n))
    coefs = np.array(list(map(with_radius, np.tril(coefs) if triangular else coefs, RADII)))
    units = 10 ** rng.uniform(-3, 13, n)
    assert list(is_stable(coefs * units[:, None] / units)) == list(RADII < 1)


@pytest.mark.parametrize("multiplicity", [1, 2, 3])
def test_repeated_roots_near_the_circle(multiplicity):
    roots = np.array([0.99, 0.999, 1, 1.001, -0.999, -1, -1.001])
    coefs = np.array([-np.poly([root] * multiplicity)[1:] for root in roots])
    assert list(is_stable(coefs[..., None, None])) == list(np.abs(roots) < 1)


def test_large_persistent_models_need_no_eigenvalues(monkeypatch):
    rng = np.random.default_rng(0)
    radii = rng.uniform(0.95, 1.02, 40)
    coefs = rng.normal(scale=0.03, size=(40, 4, 22, 22))
    coefs[:, 0] += np.diag(np.linspace(0, 0.95, 22))
    units = np.logspace(-3, 13, 22)
    coefs = np.array(list(map(with_radius, coefs, radii))) * units[:, None] / units
    monkeypatch.delattr(np.linalg, "eigvals")
    assert list(is_stable(coefs)) == list(radii < 1)


def test_degenerate_draws():
    coefs = np.array([0, np.nan, np.inf, 1e200, 0.2]).reshape(-1, 1, 1, 1) * np.ones((2, 2, 2))
    assert list(is_stable(coefs)) == [True, False, False, False, True]
    assert is_stable(coefs[:0]).shape == (0,)
