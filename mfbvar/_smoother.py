"""The precision sampler on its own, for those who write their own Gibbs loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mfbvar._latent.reduced_form import cholesky_by_period, decorrelate, stack_coefficients
from mfbvar._latent.sampler import Equations
from mfbvar._latent.units import Units
from mfbvar._links.checks import differences
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._sampler.resources import linear_algebra
from mfbvar._specification.link_errors import TINY_SD
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, Seed
from mfbvar.exceptions import SpecificationError


class SimulationSmoother:
    """The distribution of a model's missing values, given the parameters of its VAR.

    Get one from :meth:`MFBVAR.simulation_smoother`. The pattern of missing values is analysed
    once; each call takes new parameters and costs time in proportion to the number of periods.
    Everything is in the user's units and column order. No value is screened out.

    With links, the n series are those that have an equation, as in `names`, and the published
    values of the others bind them. A `Reading` has its own `sd`, or else that of its past errors,
    and their mean as its bias.

    Every method takes

    ``intercept``
        shape (n,); or, if the model has `exog`, (n, 1 + regressors), the constant first;
    ``coefs``
        shape (lags, n, n), as ``coefs[lag - 1, equation, regressor]``;
    ``sigma_u``
        shape (n, n), or (T - lags, n, n) if it varies over time.

    Attributes
    ----------
    names : list
        The n series of the columns.
    index : PeriodIndex
        The T periods of the rows.
    initial_mean, initial_sd : ndarray of shape (lags, n)
        The independent normal prior of the cells that are missing in the first `lags` periods.
    measurement_sd : ndarray of shape (n,)
        The standard deviation of each series' measurement error: zero for hard constraints,
        negligible errors and base-frequency series, and the root of the prior mean of a variance
        that is estimated.
    backend : str
        "band" or "cholmod".
    """

    def __init__(self, model: Specification) -> None:
        model = model.screening(np.zeros_like(model.hidden))
        self._layout, self.names = model.layout, list(model.panel.names)
        n, k = self._layout.n_series, self._layout.n_deterministic - 1
        # The algebra does not depend on scale, so nothing is converted on the way in or out.
        unchanged = Units(np.arange(n), np.zeros(n), np.ones(n), np.zeros(k), np.ones(k))
        self._sampler = model.precision_sampler(unchanged)
        self.index = model.panel.index
        self.initial_mean = self._sampler.observations.initial_mean.copy()
        self.initial_sd = self._sampler.observations.initial_sd.copy()
        self.measurement_sd = model.measurement[0].copy()
        self.backend = self._sampler.backend.name
        sds, biases = _link_errors(model)
        groups, biases = self._sampler.pattern.groups, np.append(np.zeros(n), biases)
        variances = np.append(self.measurement_sd, sds) ** 2
        self._row_errors = self._sampler.row_errors(variances[groups], bias=biases[groups])

    def draw(
        self, intercept: ArrayLike, coefs: ArrayLike, sigma_u: ArrayLike, rng: Seed = None
    ) -> Floats:
        """Draw the completed data.

        Parameters
        ----------
        intercept, coefs, sigma_u : array_like
            See the class.
        rng : int or Generator, optional
            Pass one Generator to every call of a loop.

        Returns
        -------
        ndarray of shape (T, n)
        """
        generator = np.random.default_rng(rng)
        return self._call(self._sampler.draw, intercept, coefs, sigma_u, generator)

    def mean(self, intercept: ArrayLike, coefs: ArrayLike, sigma_u: ArrayLike) -> Floats:
        """Give the expected value of the completed data, shaped (T, n)."""
        return self._call(self._sampler.mean, intercept, coefs, sigma_u)

    def loglike(self, intercept: ArrayLike, coefs: ArrayLike, sigma_u: ArrayLike) -> float:
        """Give the log density of what was observed, with the missing values integrated out.

        It is conditional on the cells observed in the first `lags` periods.
        """
        return self._call(self._sampler.loglike, intercept, coefs, sigma_u)

    def _call(self, method: Any, intercept: Any, coefs: Any, sigma_u: Any, *more: Any) -> Any:
        equations = self._equations(intercept, coefs, sigma_u)
        try:
            if self.backend == "band":
                return method(equations, self._row_errors, *more)
            with linear_algebra():
                return method(equations, self._row_errors, *more)
        except Breakdown as failure:
            raise failure.explained(
                self.names,
                "The precision of the missing values{of} cannot be factored. Check that sigma_u is "
                "not nearly singular and coefs not far explosive.",
            ) from None

    def _equations(self, intercept: Any, coefs: Any, sigma_u: Any) -> Equations:
        n, lags, terms = self._layout
        intercept = _as_array("intercept", intercept)
        coefs, sigma_u = _as_array("coefs", coefs), _as_array("sigma_u", sigma_u)
        varying = (len(self.index) - lags, n, n)
        for name, array, shapes in (
            ("intercept", intercept, ((n,), (n, 1)) if terms == 1 else ((n, terms),)),
            ("coefs", coefs, ((lags, n, n),)),
            ("sigma_u", sigma_u, ((n, n), varying)),
        ):
            if array.shape not in shapes:
                raise SpecificationError(
                    f"{name} must have shape {' or '.join(map(str, shapes))}; got {array.shape}."
                )
        coefficients = stack_coefficients(intercept.reshape(n, terms), coefs)
        precision = np.ones((1, n))
        roots = np.zeros(sigma_u.shape).reshape(-1, n, n)
        failed = cholesky_by_period(sigma_u.reshape(-1, n, n), roots)
        if failed < 0 and sigma_u.ndim == 2 and decorrelate(coefficients, roots[0], precision):
            return Equations(coefficients, precision)
        for name, array in (("intercept", intercept), ("coefs", coefs), ("sigma_u", sigma_u)):
            if not np.isfinite(array).all():
                raise SpecificationError(f"{name} holds NaN or infinity; it must be finite.")
        if sigma_u.ndim == 2:
            raise SpecificationError("sigma_u must be symmetric and positive definite.")
        if failed >= 0:
            raise SpecificationError(
                f"sigma_u[{failed}], for {self.index[lags + failed]}, must be symmetric and "
                "positive definite."
            )
        return Equations(coefficients, precision, roots=roots)


def _link_errors(model: Specification) -> tuple[Floats, Floats]:
    """Give each link's standard deviation and bias, in its group's unit."""
    errors = model.sample._links
    sds, biases = errors.sd.copy(), np.zeros(len(errors.sd))
    for name, link in model.links.readings.items() if model.links else ():
        if link.component == "signal":
            raise SpecificationError(
                f"The simulation smoother has no level noise, and so no signal for {name!r} to "
                'measure. Give that Reading component="total".'
            )
        if errors.has_bias[k := errors.names.index(name)]:
            gaps = np.subtract(*differences(link, model.shown)) / errors.scale[k]
            biases[k], sds[k] = gaps.mean(), sds[k] or max(gaps.std(), TINY_SD)
    return sds, biases


def _as_array(name: str, given: Any) -> Floats:
    try:
        return np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise SpecificationError(f"{name} must be an array of numbers: {error}") from None
