"""Which side of an exogenous block a shock is on. Every shock belongs to one.

The first coordinates of a shock's vector q are the block's, so a shock of the other series leaves
the block alone, at all horizons, if q is zero there.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from mfbvar._specification.specification import Specification
from mfbvar._support import Bools
from mfbvar.exceptions import IdentificationError
from mfbvar.identification._linked import loadings, responding
from mfbvar.identification._scheme import naming


def supports(model: Specification, assumptions: Iterable[Any]) -> dict[Hashable, Bools]:
    """By shock, mark the coordinates of q that may differ from zero.

    A shock is the block's own if any assumption about it concerns a series in the block.
    """
    inside, in_block = model.sample._exogenous, dict[Hashable, bool]()
    for each in assumptions:
        in_block[each.shock] = _names_the_block(model, each) or in_block.get(each.shock, False)
    for side, where in ((True, "in"), (False, "outside")) if inside.any() else ():
        names = [name for name, own in in_block.items() if own == side]
        if len(names) > (room := np.count_nonzero(inside == side)):
            raise IdentificationError(
                f"The shocks {names} all belong to the {room} series {where} the exogenous_block, "
                "which is too many. A shock is the block's if it is restricted on a series in the "
                "block. The others leave the block alone without being told to."
            )
    return {name: inside == side for name, side in in_block.items()}


def note_on_block(model: Specification, assumptions: Sequence[Any]) -> str:
    """Explain a shock that is the block's, though it is restricted on other series too."""
    for claim in (each for each in assumptions if _names_the_block(model, each)):
        own = (x for x in assumptions if x.shock == claim.shock and hasattr(x, "series"))
        if not all(_names_the_block(model, each) for each in own):
            return (
                f"{claim!r} names a series in the exogenous_block, which makes {claim.shock!r} a "
                "shock of the block, with little freedom in what it does to the other series. If "
                "the shock is theirs, drop that restriction: their shocks never move the block. "
            )
    return ""


def _names_the_block(model: Specification, assumption: Any) -> bool:
    with naming(assumption):
        series = [assumption.series] if hasattr(assumption, "series") else []
        return any(_is_in_the_block(model, name) for name in series)


def _is_in_the_block(model: Specification, name: Any) -> bool:
    """A series without an equation is, if all that it is made of are."""
    responding(model).position(name)
    return bool(model.exogenous[loadings(model, [name], None)[0].any(axis=0)].all())
