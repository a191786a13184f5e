"""A fit as a file. docs/saving.md describes the format."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._blocks.state import State
from mfbvar._data.options import Options, Soft
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.problem import Problem
from mfbvar._data.scaling import Scaling
from mfbvar._priors.adaptive_minnesota import AdaptiveMinnesota
from mfbvar._priors.dummy_observations import DummyObservations
from mfbvar._priors.minnesota import Minnesota
from mfbvar._priors.normal_inverse_wishart import NormalInverseWishart
from mfbvar._results.archive import FilePath, as_path, check_writable, read_archive, write_archive
from mfbvar._results.encoding import Encoder, decode
from mfbvar._results.fit import Fit
from mfbvar._sampler.chains import Chain, Run
from mfbvar._version import __version__
from mfbvar._volatility.base import ConstantVolatility
from mfbvar._volatility.common import CommonVolatility
from mfbvar._volatility.stochastic import StochasticVolatility
from mfbvar.exceptions import FileFormatError

_FORMAT = "mfbvar results"
_VERSION = 1

# These tags and the classes' field names are the format. To change either, raise the version and
# rewrite older documents before decoding them.
RECORDS: dict[str, type] = {
    "fit": Fit,
    "problem": Problem,
    "panel": Panel,
    "variable": SeriesSpec,
    "scaling": Scaling,
    "options": Options,
    "soft": Soft,
    "minnesota": Minnesota,
    "adaptive_minnesota": AdaptiveMinnesota,
    "dummy_observations": DummyObservations,
    "normal_inverse_wishart": NormalInverseWishart,
    "constant_volatility": ConstantVolatility,
    "common_volatility": CommonVolatility,
    "stochastic_volatility": StochasticVolatility,
    "run": Run,
    "chain": Chain,
    "state": State,
}


def save_fit(fit: Fit, path: FilePath) -> None:
    """Write a fit atomically."""
    # Sampling resumes from copies of the states, and their memory order affects the rounding.
    run = replace(fit.run, chains=copy.deepcopy(fit.run.chains))
    encoder = Encoder(RECORDS)
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "fit": encoder.encode(replace(fit, run=run)),
    }
    write_archive(path, document, encoder.arrays)


def check_can_save(problem: Problem, path: FilePath) -> None:
    """Fail now if a fit of this problem could not be saved there."""
    check_writable(path)
    Encoder(RECORDS).encode(problem)


def load_fit(path: FilePath) -> Fit:
    """Read a fit, or say why the file is not one."""
    path = as_path(path)
    with path.open("rb") as file:
        try:
            with read_archive(file) as (document, read_array):
                _check_version(document)
                fit = decode(document["fit"], RECORDS, read_array)
            _check_shapes(fit)
        except MemoryError:
            raise
        except FileFormatError as error:
            raise FileFormatError(f"{path.name} {error}") from None
        # Damaged bytes make zipfile, json, NumPy and pandas raise nearly anything.
        except Exception as error:
            raise FileFormatError(
                f"{path.name} is truncated, damaged, or not a file of mfbvar results "
                f"({type(error).__name__}: {error}). Load a whole file written by results.save()."
            ) from error
    return fit


def _check_version(document: Any) -> None:
    version = document["version"]
    if document["format"] != _FORMAT or type(version) is not int or version < 1:
        raise ValueError(f"its format is {document['format']!r}, version {version!r}")
    if version > _VERSION:
        raise FileFormatError(
            f"has format {version}, written by the newer mfbvar {document.get('written_by')}; "
            f"mfbvar {__version__} reads up to format {_VERSION}. Upgrade mfbvar to load it."
        )


def _check_shapes(fit: Fit) -> None:
    problem, run = fit.problem, fit.run
    leading, layout = (len(run.chains), run.n_draws), problem.layout
    cells = problem.panel.values.shape
    pairs = [
        (problem.hidden.shape, cells),
        (run.draws["rows"].shape[2:], (layout.n_series, layout.width)),
        (run.draws["latent"].shape[2:], (np.isnan(problem.values).sum(),)),
        *((draws.shape[:2], leading) for draws in run.draws.values()),
        *((chain.state.path.shape, cells) for chain in run.chains),
    ]
    if 0 in leading or any(found != expected for found, expected in pairs):
        raise ValueError("its draws do not match its model")
