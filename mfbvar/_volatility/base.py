"""What every volatility model offers, the constant one, and how volatility paths are kept."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from mfbvar._blocks.state import Block, Setting, State
from mfbvar._blocks.volatility import VolatilityBlock
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats

# Log variances are kept in 16 bits, which holds a standard deviation to 0.03%.
_STEPS_PER_UNIT = 1024
_LARGEST_CODE = 2**15 - 1

Future = Iterator[tuple[Floats, Floats]]


class Volatility:
    """Base class of the volatility models.

    Their blocks record "variance", each equation's average error variance, and may record
    "variance_path": the encoded log of its variance relative to that, by period.
    """

    # Whether each equation's variance is a constant times a factor common to all.
    _has_constant_variances: ClassVar[bool]

    @property
    def _has_outliers(self) -> bool:
        return False

    def _past(self, draws: Mapping[str, Any]) -> Iterator[Floats]:
        """Yield the part of "variance_path" that lasts, from the last period backwards."""
        return map(decode_log_variance, draws["variance_path"].swapaxes(0, 1)[::-1])

    def _block(self, setting: Setting, plain: bool) -> VolatilityBlock:
        """Build the block that updates the volatility. `plain` omits mixing moves."""
        raise NotImplementedError

    def _mixing_moves(self, setting: Setting, latent: PrecisionSampler) -> list[Block]:
        """Build the blocks that move the volatility together with missing cells."""
        return []

    def _future(self, draws: Mapping[str, Any], rng: np.random.Generator) -> Future:
        """Yield, period after period, the log variance and its part that lasts.

        Both are (draws, 1 or n) and relative to "variance", as is "last_log_variance".
        """
        raise NotImplementedError


@dataclass(frozen=True)
class ConstantVolatility(Volatility):
    """No change over time: what ``sv=False`` means."""

    _has_constant_variances = True

    def _block(self, setting: Setting, plain: bool) -> VolatilityBlock:
        return _Unchanging()

    def _future(self, draws: Mapping[str, Any], rng: np.random.Generator) -> Future:
        zeros = np.zeros((len(draws["variance"]), 1))
        return repeat((zeros, zeros))


class _Unchanging(VolatilityBlock):
    def __call__(self, state: State, rng: np.random.Generator) -> None:
        """There is nothing to draw beyond the constant variances, which the prior's blocks own."""

    def record(self, state: State) -> dict[str, Any]:
        return {"variance": 1 / state.precision[0]}


def encode_log_variance(log_variance: Floats) -> Any:
    """Round to 16 bits."""
    codes = np.rint(log_variance * _STEPS_PER_UNIT)
    return np.clip(codes, -_LARGEST_CODE, _LARGEST_CODE, out=codes).astype(np.int16)


def decode_log_variance(codes: Any) -> Floats:
    """Undo `encode_log_variance`."""
    return codes / _STEPS_PER_UNIT
