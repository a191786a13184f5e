"""The two ways to factor the precision: the compiled band, or CHOLMOD's sparse Cholesky."""

import importlib
import threading
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from mfbvar._latent import envelope as band
from mfbvar._latent.pattern import Pattern
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, check_choice

BACKENDS = ("auto", "band", "cholmod")

# Rough seconds, calibrated by the back-end benchmark. The choice rests on counts, not on timing, so
# that one seed always gives one result.
_BAND_SECONDS_PER_VECTOR_OPERATION = 1e-9
_BAND_SECONDS_PER_ENTRY = 3e-9
_CHOLMOD_SECONDS_PER_OPERATION = 1.2e-9
_CHOLMOD_SECONDS_PER_ENTRY = 3e-8
# CHOLMOD is considered only if panels are this much wider than their rows, and not trivially small.
_UNEVEN = 1.5
_FEWEST_SECONDS = 1e-3


class Factor(Protocol):
    """A factored precision K together with a vector r."""

    def solve(self, normals: Floats | None) -> Floats:
        """Give ``K^-1 r``, plus ``N(0, K^-1)`` noise made from standard normals if given."""

    def log_integral(self) -> float:
        """``log|K|^(-1/2) + r'K^-1 r / 2``."""


class BandFactor:
    """The Cholesky factor in the envelope's storage, with the inverses of its pivots."""

    def __init__(self, pattern: Pattern, matrix: Floats, vector: Floats) -> None:
        self._envelope, self.matrix, self._vector = pattern.envelope, matrix, vector
        self.inverse_pivots = np.empty(len(vector))
        failed = band.factor(pattern.envelope, matrix, vector, self.inverse_pivots)
        if failed >= 0:
            raise Breakdown(pattern.series_of(failed))

    def solve(self, normals: Floats | None) -> Floats:
        solution = self._vector.copy()
        if normals is not None:
            solution[: len(normals)] += normals
        band.solve_transposed(self._envelope, self.matrix, solution, self.inverse_pivots)
        return solution

    def log_integral(self) -> float:
        return band.log_integral(self._vector, self.inverse_pivots)


class BandBackend:
    """Factor in place, in time order."""

    name = "band"

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern

    def factor(self, matrix: Floats, vector: Floats) -> Factor:
        return BandFactor(self._pattern, matrix, vector)


class _CholmodFactor:
    def __init__(self, root: Any, vector: Floats, log_determinant: float) -> None:
        self._root, self._log_determinant = root, log_determinant
        self._half = root.solve_L(root.apply_P(vector), use_LDLt_decomposition=False)

    def solve(self, normals: Floats | None) -> Floats:
        half = self._half if normals is None else self._half + normals
        # Without the flag CHOLMOD solves with a unit triangle, and the covariance is wrong.
        return self._root.apply_Pt(self._root.solve_Lt(half, use_LDLt_decomposition=False))

    def log_integral(self) -> float:
        return 0.5 * float(self._half @ self._half - self._log_determinant)


class CholmodBackend:
    """Factor in a fill-reducing order, reusing the symbolic analysis.

    A factor is valid until the same thread asks for the next one.
    """

    name = "cholmod"

    def __init__(self, pattern: Pattern) -> None:
        _check_cholmod()
        self._pattern = pattern
        self._structure = _lower_structure(pattern)
        entries = self._structure.tocoo()
        self._positions = band.positions(
            pattern.envelope, entries.row.astype(np.int64), entries.col.astype(np.int64)
        )
        self._local = threading.local()

    def __reduce__(self) -> tuple:
        return CholmodBackend, (self._pattern,)

    def factor(self, matrix: Floats, vector: Floats) -> Factor:
        from sksparse import cholmod

        local = self._local
        if not hasattr(local, "root"):
            local.matrix = self._structure.copy()
            local.root = cholmod.analyze(local.matrix)
        np.take(matrix, self._positions, out=local.matrix.data)
        try:
            local.root.cholesky_inplace(local.matrix)
            pivots = local.root.D()
        except cholmod.CholmodError:
            pivots = np.zeros(1)
        # The simplicial factorisation accepts indefinite matrices, so its pivots are checked.
        if not (np.isfinite(pivots) & (pivots > 0)).all():
            BandFactor(self._pattern, matrix, vector)  # names the series, if it fails too
            raise Breakdown()
        size = self._pattern.envelope.size
        return _CholmodFactor(local.root, vector[:size], float(np.log(pivots).sum()))

    def cost(self) -> float:
        """Predict the seconds of a factorisation."""
        from sksparse import cholmod

        dominant = float(self._structure.shape[0])
        trial = self._structure + sparse.identity(self._structure.shape[0]) * dominant
        counts = np.diff(cholmod.cholesky(sparse.csc_matrix(trial)).L().indptr).astype(float)
        operations = 0.5 * counts @ counts
        return (
            _CHOLMOD_SECONDS_PER_OPERATION * operations + _CHOLMOD_SECONDS_PER_ENTRY * counts.sum()
        )


def _check_cholmod() -> None:
    """Raise ImportError unless every call that the back end makes gives the right answer."""
    try:
        cholmod = importlib.import_module("sksparse.cholmod")
        lower = sparse.csc_matrix([[4.0, 0.0], [2.0, 5.0]])
        root = cholmod.analyze(lower)
        root.cholesky_inplace(lower)
        solution = _CholmodFactor(root, np.array([8.0, 12.0]), 0.0).solve(None)
        found = [*solution, root.D().prod(), cholmod.cholesky(lower).L().diagonal().prod()]
        if not np.allclose(found, [1, 2, 16, 4]):
            raise cholmod.CholmodError("it solved a trial system wrongly")
    # Version 0.5 has another interface, and a copy built for other libraries can raise anything.
    except Exception as error:
        raise ImportError(
            'backend="cholmod" needs a working scikit-sparse 0.4, which comes with the extra '
            f"mfbvar[sparse] ({type(error).__name__}: {error}). In your clone of mfbvar, run: "
            'pip install ".[sparse]". Or use backend="band".'
        ) from error


def choose_backend(pattern: Pattern, backend: str) -> BandBackend | CholmodBackend:
    """Build the named back end; "auto" takes CHOLMOD where it works and has less to do."""
    check_choice("backend", backend, BACKENDS)
    if backend == "cholmod" and pattern.envelope.size:
        return CholmodBackend(pattern)
    envelope, seconds = pattern.envelope, band_cost(pattern)
    rows = np.sum(np.arange(len(envelope.row_first)) - envelope.row_first + LANES)
    promising = envelope.storage > _UNEVEN * rows and seconds > _FEWEST_SECONDS
    if backend == "auto" and promising:
        with suppress(ImportError):
            candidate = CholmodBackend(pattern)
            if candidate.cost() < seconds:
                return candidate
    return BandBackend(pattern)


def band_cost(pattern: Pattern) -> float:
    """Predict the seconds of a band factorisation."""
    envelope = pattern.envelope
    widths = np.arange(len(envelope.row_first)) - envelope.row_first
    reach = np.concatenate([[0], np.cumsum(widths)])
    ends, first = LANES * np.arange(1, len(envelope.panel_first) + 1), envelope.panel_first
    operations = np.minimum(0.5 * (ends - first) ** 2, reach[ends] - reach[first]).sum()
    entries = _BAND_SECONDS_PER_ENTRY * envelope.storage
    return float(_BAND_SECONDS_PER_VECTOR_OPERATION * operations + entries)


def _lower_structure(pattern: Pattern) -> sparse.csc_matrix:
    """Ones wherever two coordinates share a period's window or a noisy sum."""
    windows = pattern.windows
    shape = len(windows.shape), pattern.envelope.size
    ones = np.ones(len(windows.coordinate))
    periods = sparse.csr_array((ones, windows.coordinate, windows.period_pointer), shape=shape)
    together = sparse.vstack([periods, abs(pattern.reading_loadings)])
    structure = sparse.csc_matrix(sparse.tril(together.T @ together))
    structure.sort_indices()
    indices, pointer = structure.indices.astype(np.int32), structure.indptr.astype(np.int32)
    return sparse.csc_matrix((np.ones(structure.nnz), indices, pointer), shape=structure.shape)
