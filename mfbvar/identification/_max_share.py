"""Shocks that explain as much as they can of a series' forecast errors."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._sampler.resources import linear_algebra
from mfbvar._support import Bools, Floats, check_count
from mfbvar._terminal import shown
from mfbvar.exceptions import IdentificationError
from mfbvar.identification._contradictions import check_restrictions, check_room
from mfbvar.identification._linked import responding
from mfbvar.identification._measures import ReducedForm, measure, read_horizons
from mfbvar.identification._restriction import check_response, usable_draws
from mfbvar.identification._scheme import (
    Assumption,
    Identification,
    Request,
    Scheme,
    evenly_spaced,
    naming,
)
from mfbvar.identification._sides import supports
from mfbvar.identification._zero import Zero

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, repr=False)
class MaxShare(Assumption):
    """The shock with the largest share in a series' forecast-error variance at some horizon.

    It raises the series at that horizon. In a list, it may be held to :class:`Zero` restrictions,
    and each further `MaxShare` explains what it can of the rest.

    Parameters
    ----------
    shock, series : name
        As in :class:`Sign`.
    horizon : int
        As in ``fevd``: the variance covers the impact and so many base periods after it.
    cumulative, aggregate : bool, default False
        As in :class:`Sign`. For the level of a growth series, pass ``cumulative=True``.
    """

    shock: Hashable
    series: Hashable
    horizon: int
    _: KW_ONLY
    cumulative: bool = False
    aggregate: bool = False

    def __post_init__(self) -> None:
        check_response(self)
        self._set(horizon=read_horizons(check_count("horizon", self.horizon, 0)))

    def _vectors(self, form: ReducedForm, forbidden: Floats, support: Bools) -> Floats:
        """Give the top eigenvector of ``sum(f[h] f[h]')``, orthogonal to the `forbidden` rows."""
        horizons, panel = np.arange(self.horizon + 1), responding(form.estimation.model)
        rows = form.rows(measure(panel, self.series, horizons, self.cumulative, self.aggregate))
        basis = np.linalg.qr(forbidden[..., support].swapaxes(1, 2), "complete")[0]
        free = np.eye(len(support))[:, support] @ basis[:, :, forbidden.shape[1] :]
        _, sizes, directions = np.linalg.svd(rows @ free, full_matrices=False)
        if not np.median(sizes.max(1, initial=0) / np.linalg.norm(rows, axis=(1, 2))) > _NEGLIGIBLE:
            raise IdentificationError(
                f"{self!r} has nothing left to explain, given its zeros and the shocks before it. "
                "Lengthen the horizon, or drop a zero."
            )
        vectors = np.einsum("dik,dk->di", free, directions[:, 0])
        responses = np.einsum("dhi,di->dh", rows, vectors)
        # A Zero may leave no response at the last horizon to take the sign from.
        last = self.horizon - np.argmax(np.abs(responses[:, ::-1]) > _NEGLIGIBLE * sizes[:, :1], 1)
        return np.where(np.take_along_axis(responses, last[:, None], 1) < 0, -vectors, vectors)


@dataclass(frozen=True)
class MaxShares(Scheme):
    """One or more of them, with their zeros."""

    given: tuple[MaxShare | Zero, ...]

    @property
    def _assumptions(self) -> tuple[Assumption, ...]:
        return self.given

    def _identify(self, estimation: Estimation, request: Request) -> Identification:
        targets = [each for each in self.given if isinstance(each, MaxShare)]
        zeros = [each for each in self.given if isinstance(each, Zero)]
        names, panel = [x.shock for x in targets], responding(estimation.model)
        for each in self.given:
            if names.count(each.shock) != 1:
                raise IdentificationError(
                    f"{each!r} is in a list with MaxShare, where every shock needs exactly one "
                    f"MaxShare, and {each.shock!r} has {names.count(each.shock)}. Check its name."
                )
        counts = check_restrictions(zeros, estimation)
        check_room({name: counts.get(name, 0) for name in names}, len(estimation.names))
        support = supports(estimation.model, self.given)
        usable, facts = usable_draws(zeros, estimation)
        source = evenly_spaced(usable, len(estimation.posterior), request.draws)
        with linear_algebra():
            form = ReducedForm(estimation.subset(source), request.row)
            vectors = form.roots[:, :0]
            for number, target in enumerate(shown(targets, "Maximising shares")):
                own = [form.rows(x._measure(panel)) for x in zeros if x.shock == target.shock]
                side = support[target.shock]
                rivals = vectors[:, [(support[x] == side).all() for x in names[:number]]]
                with naming(target):
                    found = target._vectors(form, np.concatenate([rivals, *own], axis=1), side)
                vectors = np.concatenate([vectors, found[:, None]], axis=1)
        anchors: list[int | None] = [panel.position(target.series) for target in targets]
        rotations = vectors.swapaxes(1, 2).copy()
        return Identification(
            self, estimation, names, anchors, request.row, source, rotations, facts
        )
