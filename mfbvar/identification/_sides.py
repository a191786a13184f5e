"""Which side of an exogenous block a shock is on. Every shock belongs to one.

The first coordinates of a shock's vector q are the block's, so a shock of the other series leaves
the block alone, at all horizons, if q is zero there.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mfbvar._data.specification import Specification
from mfbvar._support import Bools
from mfbvar.exceptions import IdentificationError
from mfbvar.identification._contradictions import naming


def supports(model: Specification, assumptions: Iterable[Any]) -> dict[Hashable, Bools]:
    """By shock, mark the coordinates of q that may differ from zero.

    A shock is the block's own if any assumption about it concerns a series in the block.
    """
    inside, in_block = model.sample._exogenous, dict[Hashable, bool]()
    for each in assumptions:
        with naming(each):
            columns = [model.panel.position(each.series)] if hasattr(each, "series") else []
        in_block[each.shock] = in_block.get(each.shock, False) or bool(
            model.exogenous[columns].any()
        )
    for side, where in ((True, "in"), (False, "outside")) if inside.any() else ():
        names = [name for name, own in in_block.items() if own == side]
        if len(names) > (room := np.count_nonzero(inside == side)):
            raise IdentificationError(
                f"The shocks {names} all belong to the {room} series {where} the exogenous_block, "
                "which is too many. A shock is the block's if it is restricted on a series in the "
                "block. The others leave the block alone without being told to."
            )
    return {name: inside == side for name, side in in_block.items()}
