"""The errors of some periods as each draw sees them in other data, with missing cells unknown."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from mfbvar._blocks.collapsed_scales import Errors, Unknowns, find_unknowns
from mfbvar._fit.posterior import Posterior
from mfbvar._fit.simulation import each_system
from mfbvar._latent.covariance import MomentSampler
from mfbvar._latent.factors import FactorLaw
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats, Ints

# Constraints leave the cells' covariance singular, so this share is added to its diagonal.
_JITTER = 1e-12
# A precision that falls further than this would be lost in rounding beside the old one.
_LEAST_SHARE = 1e-8


class NewErrors(NamedTuple):
    """One draw's errors. Any factors are the last unknown cells, by period."""

    errors: Errors
    factor_means: Floats  # (periods, factors)
    factor_precision: Floats


def each_draws_errors(
    posterior: Posterior, sampler: PrecisionSampler, periods: Ints
) -> Iterator[NewErrors]:
    """Yield those of `periods`, in which the posterior must have scales of one."""
    pattern, (n, lags, _) = sampler.pattern, posterior.layout
    unknowns, cells, regressors = find_unknowns(pattern.missing, posterior.layout, periods)
    followed = sparse.eye_array(pattern.missing.size, format="csr")[cells]
    conditional = MomentSampler(pattern, sampler.observations, followed, of_signal=True)
    terms, none = sampler.observations.deterministic[lags + periods], np.empty((len(periods), 0))
    for equations, row_precision, _ in each_system(posterior, conditional):
        path, covariance = conditional.mean_and_covariance(equations, row_precision)
        means = np.hstack([terms, path.take(regressors)]) @ equations.coefficients.T
        if equations.targets is not None:
            means -= equations.targets[periods]
        precision = equations.precision
        if equations.period_weight is not None:  # a single path is read as a weight
            precision = precision * equations.period_weight[:, None]
        unscaled = precision[periods], np.ones((len(periods), n)), means, np.zeros(len(cells))
        errors = Errors(unknowns, equations.coefficients, *unscaled, covariance)
        if factors := equations.factors:
            yield _with_factors(errors, factors._replace(variances=factors.variances[periods]))
        else:
            yield NewErrors(errors, none, none)


def _with_factors(errors: Errors, factors: FactorLaw) -> NewErrors:
    """Take common factors out of the errors, and count them among the unknown regressors."""
    (pointer, column, cell), (periods, r) = errors.unknowns, factors.variances.shape
    root, absorbed = factors.given_errors(errors.precision)
    gains, n_cells = root.swapaxes(1, 2) @ absorbed, len(errors.shift)
    slopes = gains @ errors.unknowns.loadings(errors.coefficients, n_cells)
    on_cells = np.vstack([np.eye(n_cells), slopes.reshape(periods * r, n_cells)])
    covariance = on_cells @ errors.covariance @ on_cells.T
    covariance[n_cells:, n_cells:] += linalg.block_diag(*(root.swapaxes(1, 2) @ root))
    places, numbers = np.repeat(pointer[1:], r), np.arange(periods * r)
    means = np.einsum("tri,ti->tr", gains, errors.means)
    without = errors._replace(
        unknowns=Unknowns(
            pointer + r * np.arange(periods + 1),
            np.insert(column, places, errors.coefficients.shape[1] + numbers % r),
            np.insert(cell, places, n_cells + numbers),
        ),
        coefficients=np.hstack([errors.coefficients, -factors.loadings]),
        means=errors.means - means @ factors.loadings.T,
        shift=np.zeros(len(covariance)),
        covariance=covariance,
    )
    return NewErrors(without, means, 1 / factors.variances)


class Reweighted:
    """Several draws' errors and then factors, under other (draws, periods, sources) precisions W.

    They are ``m + B x``, where x is standard normal under the given precisions W0. So under W it
    has the precision ``K = I + B'(W - W0) B`` and the mean ``-K^-1 B'(W - W0) m``.
    """

    def __init__(self, each: Sequence[NewErrors]) -> None:
        self._errors = [x.errors for x in each]
        self.precision = np.array(
            [np.hstack([x.errors.precision, x.factor_precision]) for x in each]
        )
        self._means = np.array([np.hstack([x.errors.means, x.factor_means]) for x in each])
        covariance = np.array([x.covariance for x in self._errors])
        (count, periods, sources), size = self._means.shape, covariance.shape[1]
        self._identity, self._n = np.eye(size), self._errors[0].means.shape[1]
        self._root = np.linalg.cholesky(
            covariance + (_JITTER * covariance + 1e-30) * self._identity
        )
        unknowns, r = self._errors[0].unknowns, sources - self._n
        of_factors = self._identity[size - periods * r :].reshape(periods, r, size)
        on_cells = [
            np.hstack([unknowns.loadings(x.coefficients, size), of_factors]) for x in self._errors
        ]
        self._effects = np.reshape(on_cells, (count, periods * sources, size)) @ self._root

    def draw(self, precision: Floats, rng: np.random.Generator) -> Floats:
        """Draw the errors and factors."""
        curvature, linear = self._law(precision)
        linear += np.linalg.cholesky(curvature) @ rng.standard_normal(linear.shape)
        changes = self._effects @ np.linalg.solve(curvature, linear)
        return self._means + changes.reshape(self._means.shape)

    def errors(self, precision: Floats) -> Iterator[Errors]:
        """Yield each draw's errors, with scales of one."""
        curvature, linear = self._law(precision)
        gains = self._root @ np.linalg.inv(curvature)
        shifts, covariances = (gains @ linear)[..., 0], gains @ self._root.swapaxes(1, 2)
        for x, own, shift, covariance in zip(
            self._errors, precision, shifts, covariances, strict=True
        ):
            ones, own = np.ones(x.means.shape), own[:, : self._n]
            yield x._replace(precision=own, scales=ones, shift=shift, covariance=covariance)

    def _law(self, precision: Floats) -> tuple[Floats, Floats]:
        count = len(precision)
        change = np.maximum(precision, _LEAST_SHARE * self.precision) - self.precision
        weighted = (self._effects * change.reshape(count, -1, 1)).swapaxes(1, 2)
        curvature = weighted @ self._effects + self._identity
        return curvature, -weighted @ self._means.reshape(count, -1, 1)
