"""An estimation as the document of format 2, and back. docs/saving.md describes it.

The keys here, the parts' tags and arguments, and the names that parts declare are the format.
"""

from typing import Any

import numpy as np

from mfbvar._data.options import Options, Soft, resolve_parts
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.scaling import Scaling
from mfbvar._data.specification import Specification
from mfbvar._estimation.estimation import Estimation
from mfbvar._sampler.chains import Chain, Trace
from mfbvar._sampler.gibbs import Gibbs
from mfbvar.components import State
from mfbvar.components._records import declared

Document = dict[str, Any]

# Each key, and the attribute that holds it.
_SERIES = {
    "name": "name",
    "freq": "freq",
    "aggregation": "aggregation",
    "aggregation_is_named": "aggregation_is_named",
    "low_frequency": "low_frequency",
    "published": "published",
}
_SCALING = {
    "center": "center",
    "scale": "scale",
    "own_lag": "own_lag",
    "spread": "spread",
    "published_scale": "published_scale",
    "median": "median",
    "quartile_range": "quartile_range",
    "exog_center": "exog_center",
    "exog_scale": "exog_scale",
}
_STATE = ("data", "mean", "coefficients", "constant_precision", "log_volatility", "error_scale")


def describe_model(model: Specification) -> Document:
    """Give the data and the options."""
    options = model.options
    return {
        "index": model.panel.index,
        "series": [
            {key: getattr(x, at) for key, at in _SERIES.items()} for x in model.panel.series
        ],
        "exog": model.exog,
        "screened": model.hidden,
        "scaling": {key: getattr(model.scaling, at) for key, at in _SCALING.items()},
        "lags": options.lags,
        "soft": options.soft and {"sd": options.soft.sd},
        "screen": options.screen,
        "backend": options.backend,
    } | {part.slot: part for part in options.parts}


def describe(estimation: Estimation) -> Document:
    """Give everything."""
    trace = estimation.trace
    return {
        "model": describe_model(estimation.model),
        "freq_map": estimation.freq_map,
        "seed": estimation.seed,
        "applied": estimation.applied,
        "burn": trace.burn,
        "thin": trace.thin,
        "sweeps": trace.sweeps,
        "draws": trace.draws,
        "chains": [_describe_chain(chain) for chain in trace.chains],
    }


def read_model(document: Document) -> Specification:
    """Undo `describe_model`."""
    series = [SeriesSpec(**{at: x[key] for key, at in _SERIES.items()}) for x in document["series"]]
    panel, exog = Panel(document["index"], tuple(series)), document["exog"]
    scaling = {
        at: _like(
            np.empty(exog.shape[1] if "exog" in key else len(series)), key, document["scaling"]
        )
        for key, at in _SCALING.items()
    }
    options = Options(
        document["lags"],
        document["soft"] and Soft(document["soft"]["sd"]),
        resolve_parts(*(document[slot] for slot in ("prior", "volatility", "errors", "mean"))),
        document["screen"],
        document["backend"],
    )
    hidden = _like(np.isnan(panel.values), "screened", document)
    return Specification(panel, exog, options, Scaling(**scaling), hidden)


def read(document: Document) -> Estimation:
    """Undo `describe`, holding every array to the shape that the model gives it."""
    gibbs = Gibbs((model := read_model(document["model"])).parts)
    chains = [_read_chain(gibbs, each, document["sweeps"]) for each in document["chains"]]
    trace = Trace(chains, {}, document["burn"], document["thin"], document["sweeps"])
    if not (chains and trace.n_draws):
        raise ValueError("its draws do not match its model: there are none")
    for name, one in gibbs.record(chains[0].state).items():
        every = np.broadcast_to(one, (len(chains), trace.n_draws, *one.shape))
        trace.draws[name] = _like(every, name, document["draws"])
    if unknown := document["draws"].keys() - trace.draws.keys():
        raise ValueError(f"its draws do not match its model, whose parts lack {sorted(unknown)}")
    return Estimation(model, trace, document["seed"], document["freq_map"], document["applied"])


def _describe_chain(chain: Chain) -> Document:
    parameters = {
        slot: {name: value for name, (_, value) in declared(own).items()}
        for slot, own in chain.state._parameters.items()
    }
    arrays = {name: getattr(chain.state, name) for name in _STATE}
    return {"rng": chain.rng, "parameters": parameters} | arrays


def _read_chain(gibbs: Gibbs, document: Document, sweeps: int) -> Chain:
    """Fill a new state of the model with the file's numbers."""
    state: State = gibbs.state_at(np.zeros(gibbs.sample.missing.shape), np.random.default_rng(0))
    for name in _STATE:
        getattr(state, name)[:] = _like(getattr(state, name), name, document)
    state.set_mean(state.mean)
    state.set_volatility(state.log_volatility)
    state.set_error_scale(state.error_scale)
    state.sweep = sweeps
    for slot, own in state._parameters.items():
        for name, (_, first) in declared(own).items():
            setattr(own, name, _like(first, name, document["parameters"][slot], same_type=False))
    if not isinstance(document["rng"], np.random.Generator):
        raise ValueError("a chain has no generator")
    return Chain(state, document["rng"])


def _like(expected: Any, key: str, document: Document, same_type: bool = True) -> Any:
    """Give the document's entry, if it has the expected shape and type."""
    found, wanted = np.asarray(document[key]), np.asarray(expected)
    is_right_type = found.dtype == wanted.dtype if same_type else found.dtype.kind in "biuf"
    if found.shape != wanted.shape or not is_right_type:
        raise ValueError(
            f"its arrays do not match its model: {key} is {found.dtype} of shape {found.shape}, "
            f"not {wanted.dtype} of shape {wanted.shape}"
        )
    return document[key]
