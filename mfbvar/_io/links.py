"""A model's links as the document's `links` entry, and back. docs/saving.md describes it."""

from typing import Any

import numpy as np

from mfbvar._data.panel import Panel
from mfbvar._data.scaling import Scaling
from mfbvar._io.encoding import fields_of
from mfbvar._links.declarations import Reading, Total
from mfbvar._links.links import Links
from mfbvar._links.relative import Contrasts
from mfbvar._links.shares import Weights

_KINDS: dict[str, Any] = {"Total": Total, "Reading": Reading}


def describe_links(links: Links) -> dict[str, Any]:
    """Give all but the series."""
    return {
        "declared": [
            {"kind": "Total" if isinstance(x, Total) else "Reading", "arguments": fields_of(x)}
            for x in links.declared
        ],
        "remainders": links.remainders,
        "contrasts": {name: x._asdict() for name, x in links.contrasts.items()},
        "biased": links.biased,
        "scaling": fields_of(links.scaling),
        "weights": {name: x._asdict() for name, x in links.weights.items()},
    }


def read_links(document: dict[str, Any], panel: Panel) -> Links:
    """Undo `describe_links`, and see that its arrays suit the series."""
    links = Links(
        tuple(_KINDS[x["kind"]](**x["arguments"]) for x in document["declared"]),
        document["remainders"],
        {name: Contrasts(**x) for name, x in document["contrasts"].items()},
        document["biased"],
        Scaling(**document["scaling"]),
        panel,
        {name: Weights(**x) for name, x in document["weights"].items()},
    )
    shapes = [
        (links.scaling.select(list(range(len(panel.series)))).scale, links.scaling.scale.shape)
    ]
    for name in links.totals:
        periods, table = links.weights[name]
        shapes.append((table, (len(periods), len(links.terms(name)) + 1)))
    if links.named - set(panel.names) or any(np.shape(x) != shape for x, shape in shapes):
        raise ValueError("its links do not match its series")
    return links
