"""The groups of series by which moves are reported."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from mfbvar._support import check_known, check_names
from mfbvar._track.record import REFIT, REMODEL, REVISIONS
from mfbvar.exceptions import SpecificationError

Groups = dict[Hashable, tuple[Hashable, ...]]
ESTIMATES = ["mean", "lower", "upper"]


def read_groups(groups: Any, names: Sequence[Hashable]) -> Groups:
    """Check that no series is in two groups, and that no two columns would have one name."""
    if not isinstance(groups, Mapping | None):
        raise SpecificationError(
            "groups must be a dict from each group's name to its series, such as "
            f'{{"Hard data": {list(names[:2])}}}; got {groups!r}.'
        )
    found, owners = Groups(), dict[Hashable, Hashable]()
    for group, members in (groups or {}).items():
        found[group] = check_names(f"groups[{group!r}]", members) or ()
        check_known(f"groups[{group!r}]", found[group], names, "series")
        for name in found[group]:
            if owners.setdefault(name, group) != group:
                raise SpecificationError(
                    f"{name!r} is in the groups {owners[name]!r} and {group!r}, so its impact "
                    "would count twice. Leave it in one."
                )
    columns = [
        *ESTIMATES,
        REVISIONS,
        REFIT,
        REMODEL,
        *(name for name in names if name not in owners),
        *found,
    ]
    for name in (x for place, x in enumerate(columns) if x in columns[:place]):
        remedy = "Rename the group" if name in found else "Put that series in one of the groups"
        raise SpecificationError(f"The tracker would have two columns {name!r}. {remedy}.")
    return found
