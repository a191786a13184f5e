"""What every prior offers to the sampler, and the arguments that several share."""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.rows import HasRowPrior
from mfbvar._blocks.state import Block, Setting
from mfbvar._support import Floats, suggest
from mfbvar.exceptions import SpecificationError

OwnLagMean = str | float | Mapping[Hashable, float]


class BoundPrior(HasRowPrior, Protocol):
    """A prior that knows the sizes and scales of one data set."""

    def hyperparameter_blocks(self, plain: bool) -> list[Block]:
        """Blocks for the hyperparameters given the coefficients. `plain` omits mixing moves."""

    def joint_block(self, gram: DesignGram, plain: bool) -> Block | None:
        """One block for hyperparameters, variances and coefficients, where conjugacy gives one."""


class Prior:
    """Base class of the priors."""

    # A prior whose coefficients scale with the error variance needs that variance to be constant.
    _needs_constant_variances: ClassVar[bool]

    def _bind(self, setting: Setting) -> BoundPrior:
        raise NotImplementedError


def check_own_lag_mean(value: Any) -> None:
    """Refuse anything but "auto", a number, or numbers by series."""
    if isinstance(value, str) and value == "auto":
        return
    try:
        numbers = list(dict(value).values()) if hasattr(value, "keys") else [value]
        array = np.array(numbers, dtype=float)
        valid = not isinstance(value, str) and array.ndim == 1 and np.isfinite(array).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise SpecificationError(
            f'own_lag_mean must be "auto", a number, or a dict of numbers by series; got {value!r}.'
        )


def by_series(argument: str, given: Any, setting: Setting, default: Floats) -> Floats:
    """Spread "auto", None, one number or a mapping by name over the series, in internal order."""
    if given is None or isinstance(given, str):
        return default
    if not hasattr(given, "keys"):
        return np.full(len(default), float(given))
    values = default.copy()
    for name, value in dict(given).items():
        if name not in setting.names:
            raise SpecificationError(
                f"{argument} names {name!r}, which is not a series. {suggest(name, setting.names)}"
            )
        if not np.isfinite(value):
            raise SpecificationError(f"{argument} for {name!r} is {value}; give a finite number.")
        values[setting.names.index(name)] = value
    return values


def prior_mean_rows(setting: Setting, own_lag_mean: OwnLagMean) -> Floats:
    """The (regressors, series) coefficients of a VAR in which each series follows its own lag."""
    layout = setting.layout
    means = np.zeros((layout.n_regressors, layout.n_series))
    series = np.arange(layout.n_series)
    means[layout.column(1, series), series] = by_series(
        "own_lag_mean", own_lag_mean, setting, setting.persistence
    )
    return means
