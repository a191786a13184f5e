"""Take each batch of draws through the vintages that the news compares.

Each takes over the last one's factor, and so costs only as much as the periods that differ.
"""

from typing import NamedTuple

import numpy as np

from mfbvar._fit.conditional import Conditional
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.sums import Sums
from mfbvar._news.decomposition import Decomposition, Projector, Releases, decompose
from mfbvar._news.gradient import Gradient
from mfbvar._news.releases import Figure, as_sums, with_initial_prior
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


class Vintages(NamedTuple):
    """All but the `informative` one run to the end of the targets."""

    old: Specification | None  # unless nothing is revised
    revised: Specification
    reweighted: Specification  # the same, screened as the new data are
    informative: Specification  # the new data, without periods that neither vintage reaches
    new: Specification


def average_news(
    estimation: Estimation,
    data: Vintages,
    targets: list[Figure],
    after: Sums,
    releases: list[Releases],
    direct: Floats,
    changed: list[Figure],
) -> tuple[Floats, Floats, Decomposition]:
    """Give the previous estimates, the weights of the `changed` values, and the releases' effects.

    The `releases` are in terms of the revised data, and then of the reweighted.
    """
    revised, carried = estimation.conditional(data.revised), estimation.carried_to(data.new)
    new = Conditional(carried, data.informative.latent_with_mean)
    reweighted = Conditional(carried, with_initial_prior(data.informative, data.reweighted))
    redrawn = (data.revised, revised), (data.informative, new)
    variances = [estimation.new_variances(*x) for x in redrawn]
    aims = [as_sums(vintage, targets) for vintage in data[1:3]]
    projectors = [
        Projector(given, aim, after, seen, direct)
        for given, aim, seen in zip((revised, reweighted), aims, releases, strict=True)
    ]
    gradient = Gradient(data.revised, revised, aims[0], changed) if changed else None
    old = estimation.conditional(data.old) if data.old else revised
    earlier = as_sums(data.old, targets) if data.old else aims[0]
    followed, total = old.weights(earlier.matrix), 0.0
    numbers = max([x.numbers for x in variances] + [x.numbers for x in projectors])
    sums = [np.zeros(x) for x in (len(targets), direct.shape[1], direct.shape, direct.shape)]
    settled, reached = releases[1].settled, 0.0
    stages = [revised, new, reweighted]
    if has_settled := settled.any():
        # Such a part brings its Total new shares, and is credited with all that the rest leave.
        unshared = Conditional(carried, with_initial_prior(data.informative, data.revised))
        projectors.append(Projector(unshared, aims[0], after, releases[0], direct))
        final, last = Conditional(carried, data.new.latent_with_mean), as_sums(data.new, targets)
        stages, on_last = [*stages, unshared, final], final.weights(last.matrix)
    for batch, law in old.each_law("News", numbers, stages):
        if data.old:
            total += law.moments(followed)[0][: batch.stop - batch.start].sum(axis=0)
            revised.take_over(law, batch, old)
        variances[0].draw(batch, law)
        before = projectors[0].at(batch, law)
        if gradient:
            gradient.add(batch, law)
        new.take_over(law, batch, revised)
        variances[1].draw(batch, law)
        reweighted.take_over(law, batch, new)
        rescaled = informed = projectors[1].at(batch, law)
        if has_settled:
            unshared.take_over(law, batch, reweighted)
            rescaled = projectors[2].at(batch, law)
            final.take_over(law, batch, unshared)
            reached += law.moments(on_last)[0][: batch.stop - batch.start].sum(axis=0)
        found = decompose(before, rescaled, informed, after, releases[1], direct)
        for running, part in zip(sums, found, strict=True):
            running += part
    parts = Decomposition(*(x / len(carried) for x in sums))
    if has_settled:
        rest = last.at(final.sampler.base) + reached / len(carried) - parts.revised
        rest = (rest - parts.impacts.sum(axis=1)) * (np.diff(last.matrix.indptr) > 0)
        parts.impacts[:, settled] += rest[:, None] / settled.sum()
    previous = earlier.at(old.sampler.base) + total / len(carried) if data.old else parts.revised
    weights = gradient.weights() if gradient else np.zeros((len(targets), 0))
    return previous, weights, parts
