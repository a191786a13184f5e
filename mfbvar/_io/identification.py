"""An identification as the document's `structural` entry, and back. docs/saving.md describes it."""

from dataclasses import fields
from typing import Any

import numpy as np

from mfbvar import identification
from mfbvar._fit.estimation import Estimation
from mfbvar._io.document import Document
from mfbvar.identification._identify import scheme_of
from mfbvar.identification._scheme import Identification

_KEYS = ("shocks", "anchors", "row", "source", "rotations", "facts", "details")
_KINDS = {name: getattr(identification, name) for name in identification.__all__}


def describe_identification(found: Identification) -> Document:
    """Give all but the estimation."""
    assumptions = [_describe(each) for each in found.scheme._assumptions]
    return {"assumptions": assumptions} | {key: getattr(found, key) for key in _KEYS}


def read_identification(document: Document, sampled: Estimation) -> Identification:
    """Undo `describe_identification`, and see that its arrays suit the estimation."""
    scheme = scheme_of([_KINDS[x["kind"]](**x["arguments"]) for x in document["assumptions"]])
    found = Identification(scheme, sampled, **{key: document[key] for key in _KEYS})
    shape = len(found.posterior), len(sampled.names), len(found.shocks)
    is_whole = found.rotations is None or np.shape(found.rotations) == shape
    if not is_whole or found.impacts_at(slice(0, 1), found.row).shape[1:] != shape[1:]:
        raise ValueError("its shocks do not match its model")
    return found


def _describe(assumption: Any) -> Document:
    kind = next(name for name, each in _KINDS.items() if isinstance(assumption, each))
    names = [x.name for x in fields(_KINDS[kind]) if x.init]
    return {"kind": kind, "arguments": {name: getattr(assumption, name) for name in names}}
