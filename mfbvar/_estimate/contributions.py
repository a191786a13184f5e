"""An estimate whose columns add up to something."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from mfbvar._estimate.columns import ColumnSource
from mfbvar._estimate.estimate import Estimate
from mfbvar._plot.estimates import plot_contributions
from mfbvar._types import Recessions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Contributions(Estimate):
    """An :class:`Estimate` whose columns are the parts of a total, in every draw.

    Means add up too; medians do not. Selecting columns gives a plain Estimate, with bands.
    """

    def __init__(self, *args: object, unplotted: Hashable = None, **options: object) -> None:
        super().__init__(*args, **options)  # type: ignore[arg-type]
        self._unplotted = unplotted

    def plot(self, ax: "Axes | None" = None, *, recessions: Recessions | None = None) -> "Axes":  # type: ignore[override]
        """Stack the posterior means, with their sum as a line. A baseline is left out.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.
        recessions : Series or list of (start, end), optional
            Periods to shade: a dated 0/1 indicator, or pairs of dates with both ends included.

        Returns
        -------
        Axes
        """
        means, title = self.mean(), self.title
        if self._unplotted is not None:
            means, title = means.drop(columns=self._unplotted), f"{title}, less its baseline"
        return plot_contributions(means, ax, title, recessions=recessions)

    def _derive(self, source: ColumnSource, **changes: Any) -> Estimate:
        plain = super()._derive(source, **changes)
        if "columns" in changes:
            return plain
        labels = {"title": plain.title, "kind": plain.kind, "attrs": plain.attrs}
        return Contributions(
            source, plain.index, plain.columns, unplotted=self._unplotted, **labels
        )


def spare_label(label: str, names: Sequence[Hashable]) -> str:
    """Label an added column so that it cannot be taken for a series."""
    while label in names:
        label = f"({label})"
    return label
