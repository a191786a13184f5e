"""The errors and warnings that mfbvar raises."""

from mfbvar import _messages

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FileFormatError",
    "IdentificationError",
    "IdentificationWarning",
    "InterruptWarning",
    "MFBVARWarning",
    "MemoryLimitError",
    "NumericalError",
    "OscillationWarning",
    "SpecificationError",
    "StabilityWarning",
    "WeakProxyWarning",
]


class DataError(_messages.Refusal):
    """The data cannot be used as given."""


class SpecificationError(_messages.Refusal):
    """An option is invalid, or two options do not work together."""


class IdentificationError(SpecificationError):
    """Restrictions contradict each other, are too many, or cannot be met."""


class FileFormatError(_messages.Refusal):
    """A file is unreadable, ambiguous, or not what it should be."""


class NumericalError(ValueError):
    """A block of the sampler broke down in floating point."""


class MemoryLimitError(ValueError, MemoryError):
    """The request would not fit in this machine's memory."""


class MFBVARWarning(UserWarning):
    """Base class of every warning from mfbvar."""


class DataWarning(MFBVARWarning):
    """The data are usable, but probably not in the way that was meant."""


class ConvergenceWarning(MFBVARWarning):
    """The chains are too short, or disagree."""


class OscillationWarning(MFBVARWarning):
    """An interpolated series oscillates in a way that its published values cannot show."""


class StabilityWarning(MFBVARWarning):
    """Many posterior draws of the VAR are explosive, or a forecast's volatility runs away."""


class WeakProxyWarning(MFBVARWarning):
    """The proxy says little about the shock."""


class IdentificationWarning(MFBVARWarning):
    """Few draws fit the restrictions, or a scenario needs shocks far beyond any seen."""


class InterruptWarning(MFBVARWarning):
    """Ctrl-C was pressed, and the draws made until then were kept."""
