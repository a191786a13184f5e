"""Which draws of a VAR are stable, mostly without computing eigenvalues.

For the companion matrix F and any power m, a norm of F^m below 1 proves that all roots lie inside
the unit circle, and a trace larger in size than F's dimension proves that one lies outside.
Squaring reaches a power at which one of the two holds in a few matrix products.
"""

import numpy as np
from scipy.linalg.lapack import dgebal

from mfbvar._support import Bools, Floats

_MOST_SQUARINGS = 20
_SURELY_BELOW_ONE = 0.9
_LARGEST_TRUSTED_NORM = 1e4  # Squaring anything larger could lose the roots to rounding.
_UNIT_ROOT_TOLERANCE = 1e-10  # eigvals may put an exact unit root just inside the circle.
_CELLS_IN_CACHE = 2**17


def is_stable(coefs: Floats) -> Bools:
    """Tell for each draw whether all roots of its companion matrix are inside the unit circle.

    A unit root is not stable, and neither is a draw with a coefficient that is not finite.
    """
    n_draws, p, n, _ = coefs.shape
    stable = np.zeros(n_draws, dtype=bool)
    finite = np.flatnonzero(np.isfinite(coefs).all(axis=(1, 2, 3)))
    batch_size = max(_CELLS_IN_CACHE // (n * p) ** 2, 1)
    for start in range(0, len(finite), batch_size):
        batch = finite[start : start + batch_size]
        top = side_by_side(balance(coefs[batch])[0])
        with np.errstate(over="ignore", invalid="ignore"):
            proved_stable, proved_unstable = _prove_by_squaring(top)
        stable[batch] = proved_stable
        for draw in np.flatnonzero(~proved_stable & ~proved_unstable):
            stable[batch[draw]] = _spectral_radius(top[draw]) < 1 - _UNIT_ROOT_TOLERANCE
    return stable


def side_by_side(coefs: Floats) -> Floats:
    """Return [B_1, ..., B_p], the top block row of each companion matrix: (D, n, np)."""
    n_draws, p, n, _ = coefs.shape
    return coefs.transpose(0, 2, 1, 3).reshape(n_draws, n, p * n)


def balance(coefs: Floats) -> tuple[Floats, Floats]:
    """Rewrite the VAR in units that make its series comparable, to keep rounding errors small.

    Returns the coefficients for ``y / units``, and the (D, n) units. These are powers of two, so
    the change is exact.
    """
    sizes = np.abs(coefs).sum(axis=1)
    units = np.ones(sizes.shape[:2])
    for draw in np.flatnonzero(np.isfinite(sizes).all(axis=(1, 2))):
        units[draw] = dgebal(sizes[draw], scale=1, permute=0)[3]
    return coefs * (units[:, None, :] / units[:, :, None])[:, None], units


def _prove_by_squaring(top: Floats) -> tuple[Bools, Bools]:
    """Mark the draws proved stable and those proved unstable; some may be neither."""
    n_draws, n, size = top.shape
    stable, unstable = np.zeros(n_draws, dtype=bool), np.zeros(n_draws, dtype=bool)
    draws = np.arange(n_draws)
    power = _power_from_last_rows(top, top)  # F^p
    for _ in range(_MOST_SQUARINGS):
        cells = power.reshape(len(draws), 1, -1)
        norm = np.sqrt(cells @ cells.transpose(0, 2, 1)).ravel()
        trace = np.abs(np.trace(power, axis1=1, axis2=2))
        stable[draws] = norm < _SURELY_BELOW_ONE
        unstable[draws] = _SURELY_BELOW_ONE * trace > size + 1e-8 * norm
        going_on = ~stable[draws] & ~unstable[draws] & (norm < _LARGEST_TRUSTED_NORM)
        if not going_on.any():
            break
        if not going_on.all():
            draws, top, power = draws[going_on], top[going_on], power[going_on]
        power = _power_from_last_rows(power[:, -n:] @ power, top)
    return stable, unstable


def _power_from_last_rows(last_rows: Floats, top: Floats) -> Floats:
    """Rebuild a power of F from its last n rows, which is cheaper than multiplying in full.

    Each block of n rows is the block below it times F, and most of F only shifts columns.
    """
    n_draws, n, size = top.shape
    power = np.empty((n_draws, size, size))
    power[:, -n:] = last_rows
    for row in range(size - n, 0, -n):
        below, block = power[:, row : row + n], power[:, row - n : row]
        product = below[:, :, :n] @ top
        product[:, :, :-n] += below[:, :, n:]
        block[:] = product
    return power


def _spectral_radius(top: Floats) -> float:
    n, size = top.shape
    companion = np.vstack([top, np.eye(size - n, size)])
    return float(np.abs(np.linalg.eigvals(companion)).max())
