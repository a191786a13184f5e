"""Rewrite a document of format 1 as one of format 2."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mfbvar._blocks.own_lags import Tuning
from mfbvar._io.document import Document, read_model
from mfbvar._support import Floats
from mfbvar.components import Sample
from mfbvar.components._log_codes import decode
from mfbvar.components._part import REGISTER
from mfbvar.errors import Normal, Outliers
from mfbvar.means import ConstantMean
from mfbvar.noise import LevelNoise

_RECORDS = "fit problem panel variable scaling options soft run chain state"
_PARTS = (
    "minnesota adaptive_minnesota dummy_observations normal_inverse_wishart "
    "constant_volatility common_volatility stochastic_volatility"
)
TYPES: dict[str, Callable[..., Any]] = dict.fromkeys(_RECORDS.split(), dict)
TYPES |= {tag: REGISTER[tag] for tag in _PARTS.split()}
# The proposal for a low-frequency series' own lags: each new name, and the old.
_LEARNT = {name: name for name in ("count", "mean", "covariance", "root", "reach", "row_mean")} | {
    "response_count": "drag_count",
    "response": "drag",
    "conditional_variance": "drag_variance",
}


def upgrade(fit: Document) -> Document:
    """Nothing is lost but what follows from the rest."""
    problem, run = fit["problem"], fit["run"]
    options, scaling = problem["options"], problem["scaling"]
    described = (
        problem["panel"]
        | options
        | {
            "exog": problem["exog"],
            "screened": problem["hidden"],
            "scaling": scaling | {"own_lag": scaling["persistence"]},
            "errors": Outliers() if getattr(options["volatility"], "outliers", False) else Normal(),
            "mean": ConstantMean(),
            "noise": LevelNoise(()),
        }
    )
    sample = read_model(described).sample
    chains = [{"rng": each["rng"]} | _state(each["state"], sample) for each in run["chains"]]
    return fit | run | {"model": described, "draws": _draws(run["draws"], sample), "chains": chains}


def _draws(old: Document, sample: Sample) -> Document:
    draws = dict(old)
    draws["coefficients"] = draws.pop("rows")
    if "measurement_sd" in draws:
        estimated = draws["measurement_sd"][..., sample._measurement_is_estimated]
        draws["measurement_sd"] = np.ascontiguousarray(estimated)
    if "log_variance_mean" in draws:
        draws["log_average_volatility"] = -draws.pop("log_variance_mean")[..., None]
    elif "variance_path" in draws:
        draws["log_average_volatility"] = np.log(draws["variance"])
    if "outlier_probability" in draws:
        draws["error_scales"] = _mark_outliers(draws)
    elif "variance_path" in draws:
        draws["error_scales"] = np.empty((*draws["variance_path"].shape[:3], 0))
    return draws


def _mark_outliers(draws: Document) -> Any:
    """Format 1 kept only the sum of a random walk and its outlier states.

    But the smallest outlier adds log(4), which is many of the walk's steps. So going back from the
    known last level, the likelier reading of each jump is almost always the true one.
    """
    totals, level, chance = (
        draws[x] for x in ("variance_path", "last_log_variance", "outlier_probability")
    )
    smallest, steps = math.log(4), np.zeros(level.shape)
    margin = draws["volatility_step_sd"] ** 2 * np.log(19 * (1 - chance) / chance) / smallest
    marks = np.empty((*totals.shape[:3], math.ceil(totals.shape[3] / 8)), dtype=np.uint8)
    for t in range(totals.shape[2] - 1, -1, -1):
        total = decode(totals[:, :, t])
        is_outlier = total - level > smallest / 2 + steps * margin
        level, steps = np.where(is_outlier, level, total), np.where(is_outlier, steps + 1, 1)
        marks[:, :, t] = np.packbits(is_outlier, axis=-1)
    return marks


def _state(old: Document, sample: Sample) -> Document:
    values, (nobs, n) = old["values"], (sample.nobs, sample.n_series)
    walks: Floats = values.get("log_variance", np.zeros(nobs))
    shapes = old["design"].shape, old["period_weight"].shape, old["precision"].shape
    if shapes != ((nobs, sample.layout.width), (nobs,), (nobs if walks.ndim > 1 else 1, n)):
        raise ValueError("its arrays do not match its model")
    # Each part takes its own from among all of these.
    found = values | {
        "step": values.get("tightness_step", 0.3),
        "center": values.get("tightness_center", 0.0),
        "volatility_step_sd": np.sqrt(values.get("step_variance", 0.0)),
        "initial_log_volatility": walks[0],
        "measurement_sd": np.sqrt(values["noise_variance"])[sample._measurement_is_estimated],
    }
    tuning, has_outliers = vars(Tuning.nothing(sample.layout, 0)), "outlier_probability" in values
    if low := np.flatnonzero(sample.low_frequency).tolist():
        tuning = {
            new: np.array([values[f"proposal_{series}_{name}"] for series in low], dtype=float)
            for new, name in _LEARNT.items()
        }
    return {
        "data": old["path"],
        "mean": np.zeros(old["path"].shape),
        "noise": np.zeros(old["path"].shape),
        "coefficients": old["rows"],
        "constant_precision": np.ones(n) if walks.ndim > 1 else old["precision"][0],
        "log_volatility": walks[1:] if walks.ndim > 1 else walks[:, None],
        "error_scale": values["outlier_size"] if has_outliers else np.ones((nobs, 1)),
        "parameters": dict.fromkeys(("prior", "volatility", "errors", "measurement"), found)
        | {"low_frequency_moves": tuning},
    }
