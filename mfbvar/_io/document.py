"""An estimation as the document of format 3, and back. docs/saving.md describes it.

The keys here, the parts' tags and arguments, and the names that parts declare are the format.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._data.faster import Faster
from mfbvar._data.indicators import Regressions
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.scaling import Scaling
from mfbvar._data.sources import Source, resolve_transform
from mfbvar._fit.estimation import Estimation
from mfbvar._io.encoding import fields_of
from mfbvar._io.links import describe_links, read_links
from mfbvar._sampler.chains import Chain, Trace
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._specification.defaults import as_arguments, resolve_parts
from mfbvar._specification.options import Options, Soft
from mfbvar._specification.specification import Specification
from mfbvar.components import State
from mfbvar.components._records import declared
from mfbvar.identification._proxy.equation import ProxyEquation
from mfbvar.identification._proxy.reversed_equation import ReversedProxyEquation
from mfbvar.priors import SignalMinnesota

Document = dict[str, Any]

# The keys for the fields of a SeriesSpec, a Source and a Scaling, in their order.
_SERIES = (
    *("name", "freq", "aggregation", "low_frequency"),
    *("published", "aggregation_is_named", "source", "faster"),
)
_SOURCE = ("transform", "aggregation", "levels", "screened")
_FASTER = ("values", "rule", "base")
_BY_SERIES = ("center", "scale", "own_lag", "spread", "published_scale", "median", "quartile_range")
_BY_REGRESSOR = ("exog_center", "exog_scale")
_STATE = (
    *("data", "mean", "noise", "coefficients"),
    *("constant_precision", "log_volatility", "error_scale"),
)
_SLOTS = ("prior", "volatility", "errors", "mean", "noise", "seasonal")


def describe_model(model: Specification) -> Document:
    """Give the data and the options."""
    options = model.options
    return {
        "index": model.panel.index,
        "series": [_describe_series(series) for series in model.shown.series],
        "links": model.links and describe_links(model.links),
        "exog": model.exog,
        "screened": model.hidden,
        "regressions": model.regressions and model.regressions._asdict(),
        "scaling": _keyed(_BY_SERIES + _BY_REGRESSOR, model.scaling),
        "lags": options.lags,
        "soft": options.soft and {"sd": options.soft.sd},
        "screen": options.screen,
        "backend": options.backend,
        "exogenous_block": list(options.exogenous_block),
        "exog_series": options.exog_series,
        "base": options.base,
        "knows_unseen_effects": True,
    } | dict(zip(_SLOTS, as_arguments(options.parts).values(), strict=True))


def describe(estimation: Estimation) -> Document:
    """Give everything."""
    trace = estimation.trace
    return {
        "model": describe_model(estimation.model),
        "freq_map": estimation.model.options.freq_map,
        "seed": estimation.seed,
        "applied": estimation.applied,
        "burn": trace.burn,
        "thin": trace.thin,
        "sweeps": trace.sweeps,
        "draws": trace.draws,
        "chains": [_describe_chain(chain) for chain in trace.chains],
        "proxies": [fields_of(equation) for equation in estimation.equations],
    }


def read_model(document: Document, freq_map: Any = None) -> Specification:
    """Undo `describe_model`."""
    series = tuple(map(_read_series, document["series"]))
    panel, exog = Panel(document["index"], series), document["exog"]
    links = read_links(document["links"], panel) if document.get("links") else None
    panel = links.var_panel if links else panel
    lengths = dict.fromkeys(_BY_SERIES, len(panel.series))
    lengths |= dict.fromkeys(_BY_REGRESSOR, exog.shape[1])
    scaling = [_like(np.empty(n), key, document["scaling"]) for key, n in lengths.items()]
    prior, sv, errors, mean, noise = (document[slot] for slot in _SLOTS[:-1])
    # Draws that were made before this option existed go on under the prior that they had.
    is_earlier = exog.shape[1] and not document.get("knows_unseen_effects")
    if is_earlier and isinstance(prior, SignalMinnesota) and not prior.unseen_effects:
        prior = replace(prior, unseen_effects=True)
    options = Options(
        document["lags"],
        document["soft"] and Soft(document["soft"]["sd"]),
        resolve_parts(prior, sv, errors, mean, noise, document.get("seasonal")),
        document["screen"],
        document["backend"],
        tuple(document.get("exogenous_block", ())),
        freq_map,
        document.get("exog_series"),
        document.get("base"),
    )
    hidden = _like(np.isnan(panel.values), "screened", document)
    model = Specification(panel, exog, options, Scaling(*scaling), hidden, links)
    if given := document.get("regressions"):
        blank = Regressions.none(len(panel.series))._asdict()
        model = replace(
            model, regressions=Regressions(*(_like(x, k, given) for k, x in blank.items()))
        )
    return model


def read(document: Document) -> Estimation:
    """Undo `describe`, holding every array to the shape that the model gives it."""
    model = read_model(document["model"], document["freq_map"])
    equations = tuple(
        (ReversedProxyEquation if "residual" in each else ProxyEquation)(**each)
        for each in document.get("proxies", ())
    )
    gibbs = Gibbs(model.parts, *equations)
    chains = [_read_chain(gibbs, each, document["sweeps"]) for each in document["chains"]]
    trace = Trace(chains, {}, document["burn"], document["thin"], document["sweeps"])
    if not (chains and trace.n_draws):
        raise ValueError("its draws do not match its model: there are none")
    for name, one in gibbs.record(chains[0].state).items():
        every = np.broadcast_to(one, (len(chains), trace.n_draws, *one.shape))
        trace.draws[name] = _like(every, name, document["draws"])
    if unknown := document["draws"].keys() - trace.draws.keys():
        raise ValueError(f"its draws do not match its model, whose parts lack {sorted(unknown)}")
    return Estimation(model, trace, document["seed"], document["applied"], equations)


def _keyed(keys: tuple[str, ...], record: Any) -> Document:
    return dict(zip(keys, fields_of(record).values(), strict=True))


def _describe_series(series: SeriesSpec) -> Document:
    return _keyed(_SERIES, series) | {
        "source": series.source and _keyed(_SOURCE, series.source),
        "faster": series.faster and _keyed(_FASTER, series.faster),
    }


def _read_series(document: Document) -> SeriesSpec:
    source = None
    if given := document.get("source"):
        transform, aggregation, levels = (given[key] for key in _SOURCE[:-1])
        source = Source(transform, aggregation, levels, tuple(given.get("screened", ())))
        resolve_transform(source.transform, [document["name"]])
    faster = Faster(**document["faster"]) if document.get("faster") else None
    return replace(
        SeriesSpec(*(document[key] for key in _SERIES[:-2])), source=source, faster=faster
    )


def _describe_chain(chain: Chain) -> Document:
    parameters = {
        slot: {name: value for name, (_, value) in declared(own).items()}
        for slot, own in chain.state._parameters.items()
    }
    arrays = {name: getattr(chain.state, name) for name in _STATE}
    return {"rng": chain.rng, "parameters": parameters, "means": chain.state._means} | arrays


def _read_chain(gibbs: Gibbs, document: Document, sweeps: int) -> Chain:
    """Fill a new state of the model with the file's numbers."""
    state: State = gibbs.state_at(np.zeros(gibbs.sample.missing.shape), np.random.default_rng(0))
    for name in _STATE:
        getattr(state, name)[:] = _like(getattr(state, name), name, document)
    for slot, path in state._means.items():
        path[:] = _like(path, slot, document["means"])
    state.set_mean(state.mean)
    state.set_volatility(state.log_volatility)
    state.set_error_scale(state.error_scale)
    state.sweep = sweeps
    for slot, own in state._parameters.items():
        for name, (declaration, first) in declared(own).items():
            # Earlier files lack some that the model does not use, or can do without.
            is_lacking = declaration.dispensable and name not in document["parameters"][slot]
            if np.size(first) and not is_lacking:
                found = _like(first, name, document["parameters"][slot], same_type=False)
                setattr(own, name, found)
    if not isinstance(document["rng"], np.random.Generator):
        raise ValueError("a chain has no generator")
    return Chain(gibbs.restored(state), document["rng"])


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
