"""The draws in ArviZ's container."""

import warnings
from typing import Any

import numpy as np

from mfbvar._results import diagnostics
from mfbvar._results.estimate import Estimate
from mfbvar._results.fit import Fit
from mfbvar._support import import_extra
from mfbvar._version import __version__

Table = tuple[Estimate, str, str]  # with the names of its row and column dimensions


def to_inference_data(fit: Fit, tables: dict[str, Table]) -> Any:
    """Gather the tables and the parameters that diagnostics() watches."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its next version on import.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        arviz = import_extra("arviz", "arviz")
    import xarray

    def variable(draws: Any, labels: dict[str, Any]) -> Any:
        chains, n_draws = len(fit.run.chains), fit.run.n_draws
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(n_draws)}
        # ArviZ cannot print periods or tuples.
        coords |= {dim: [str(label) for label in each] for dim, each in labels.items()}
        by_chain = np.array(draws).reshape(chains, n_draws, *draws.shape[1:])
        return xarray.DataArray(by_chain, coords, list(coords))

    variables = {
        name: variable(table.draws, {rows: table.index, columns: table.columns})
        for name, (table, rows, columns) in tables.items()
    }
    names = [str(name) for name in fit.problem.panel.names]
    quantities = diagnostics.parameters(fit, list(range(len(names))))
    quantities |= diagnostics.hyperparameters(fit)
    groups: dict[str, dict[str, Any]] = {}
    for (name, of), draws in quantities.items():
        groups.setdefault(name, {})[of] = draws
    for name, group in groups.items():
        if list(group) == [""]:
            variables[name] = variable(group[""], {})
            continue
        dim = "series" if list(group) == names else f"{name}_of"
        variables[name] = variable(np.column_stack(list(group.values())), {dim: group})
    attrs = {"inference_library": "mfbvar", "inference_library_version": __version__}
    posterior = xarray.Dataset(variables, attrs=attrs)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=posterior)
    return xarray.DataTree.from_dict({"posterior": posterior})
