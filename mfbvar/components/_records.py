"""How a part declares its parameters. Diagnostics, ArviZ, saving and carrying over follow that."""

import dataclasses
import functools
from typing import Any, NamedTuple


class Record(NamedTuple):
    """The declaration of one parameter. `dims` is None where it has none."""

    dims: tuple[str, ...] | None = None
    kept: bool = False
    in_units: bool = False
    signed: bool = False
    dispensable: bool = False

    @property
    def period_axes(self) -> list[int]:
        """The axes that follow the dates."""
        return [axis for axis, dim in enumerate(self.dims or ()) if dim == "period"]


def recorded(*dims: str, in_units: bool = False, signed: bool = False) -> Any:
    """Declare a field of a part's parameters whose draws are kept and reported.

    The field's name is its name in ``hyperparameters()``, ``diagnostics()``, ``to_arviz()`` and
    saved files. A field that starts as None is left out of all of them.

    Parameters
    ----------
    *dims : str
        A name for each axis. "series" runs over the series in the sampler's order, and is reported
        in the user's. "period" runs over the periods after the lags. Any other is numbered.
    in_units : bool, default False
        Whether the values are in their standardised series' units, and are to be reported in the
        user's.
    signed : bool, default False
        Whether the values can be negative. ``log_marginal_likelihood`` works with the logs of
        those that are not declared so and are positive in every draw.
    """
    return dataclasses.field(metadata={"record": Record(dims, True, in_units, signed)})


def unrecorded(*dims: str) -> Any:
    """Declare a field whose draws are not kept, as for a plain field, but whose axes matter.

    Parameters
    ----------
    *dims : str
        As in `recorded`. A "period" axis follows its dates when a chain moves to other data.
    """
    return dataclasses.field(metadata={"record": Record(dims)})


def learnt(*dims: str) -> Any:
    """Declare a field that only tunes a proposal, and starts afresh if a saved file lacks it."""
    return dataclasses.field(metadata={"record": Record(dims, dispensable=True)})


@dataclasses.dataclass
class NoParameters:
    """The parameters of a part that has none."""


def declared(parameters: Any) -> dict[str, tuple[Record, Any]]:
    """Give the declaration and the value of each field that is not None."""
    kind: Any = type(parameters)
    values = ((name, x, getattr(parameters, name)) for name, x in _declarations(kind))
    return {name: (record, value) for name, record, value in values if value is not None}


@functools.cache
def _declarations(kind: Any) -> list[tuple[str, Record]]:
    return [(x.name, x.metadata.get("record", Record())) for x in dataclasses.fields(kind)]
