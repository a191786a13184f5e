"""The draws in ArviZ's container."""

import warnings
from typing import Any

import numpy as np

from mfbvar._estimate.estimate import Estimate
from mfbvar._fit import diagnostics
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.prediction import interpolate, nowcast_if_possible
from mfbvar._support import check_choice, import_extra
from mfbvar._version import __version__
from mfbvar.results._parameters import coefficients, covariance


def to_inference_data(estimation: Estimation, with_coefficients: bool, interpolation: bool) -> Any:
    """Gather the nowcast, what else is asked for, and the parameters that diagnostics() watches."""
    check_choice("coefficients", with_coefficients, (True, False))
    check_choice("interpolation", interpolation, (True, False))
    tables: dict[str, tuple[Estimate, str, str]] = {}
    if (nowcast := nowcast_if_possible(estimation)) is not None:
        tables["nowcast"] = nowcast, "nowcast_period", "nowcast_series"
    if with_coefficients:
        tables["coefficients"] = coefficients(estimation), "regressor", "equation"
        tables["covariance"] = covariance(estimation), "series", "equation"
    if interpolation:
        low = [spec.name for spec in estimation.shown.series if spec.low_frequency]
        table = interpolate(estimation)[low or estimation.shown.names]
        tables["interpolation"] = table, "period", "interpolated_series"

    with warnings.catch_warnings():
        # ArviZ 0.23 announces its next version on import.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        arviz = import_extra("arviz", "arviz")
    import xarray

    def variable(draws: Any, labels: dict[str, Any]) -> Any:
        chains, n_draws = len(estimation.trace.chains), estimation.trace.n_draws
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(n_draws)}
        # ArviZ cannot print periods or tuples.
        coords |= {dim: [str(label) for label in each] for dim, each in labels.items()}
        by_chain = np.array(draws).reshape(chains, n_draws, *draws.shape[1:])
        return xarray.DataArray(by_chain, coords, list(coords))

    variables = {
        name: variable(table.draws, {rows: table.index, columns: table.columns})
        for name, (table, rows, columns) in tables.items()
    }
    names = [str(name) for name in estimation.names]
    quantities = diagnostics.parameters(estimation)
    for name in dict.fromkeys(name for name, _ in quantities):
        by_series = np.column_stack([quantities[name, series] for series in names])
        variables[name] = variable(by_series, {"series": names})
    for name, (draws, axes) in diagnostics.records(estimation).items():
        coords: dict[str, list[str]] = {}
        for position, (dim, labels) in enumerate(axes):
            # These periods start after the lags, unlike the interpolation's.
            dim = "equation_period" if dim == "period" else dim
            coords[f"{dim}_{position}" if dim in coords else dim] = labels
        variables[name] = variable(draws, coords)
    attrs = {"inference_library": "mfbvar", "inference_library_version": __version__}
    posterior = xarray.Dataset(variables, attrs=attrs)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=posterior)
    return xarray.DataTree.from_dict({"posterior": posterior})
