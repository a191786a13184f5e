"""Log variances in 16 bits, which holds a standard deviation to 0.03%."""

from typing import Any

import numpy as np

from mfbvar._support import Floats

_STEPS_PER_UNIT = 1024
_LARGEST_CODE = 2**15 - 1


def encode(log_variance: Floats) -> Any:
    """Round to 16 bits."""
    codes = np.rint(log_variance * _STEPS_PER_UNIT)
    return codes.clip(-_LARGEST_CODE, _LARGEST_CODE, out=codes).astype(np.int16)


def decode(codes: Any) -> Floats:
    """Undo `encode`."""
    return codes / _STEPS_PER_UNIT
