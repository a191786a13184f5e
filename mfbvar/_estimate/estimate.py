"""The one type in which every posterior quantity is returned."""

import numbers
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from mfbvar._estimate.alignment import shared_columns, shared_rows
from mfbvar._estimate.columns import ColumnSource, PackedColumn, PackedColumns, map_cells
from mfbvar._estimate.labels import band_levels, check_levels, position_of, rows_between
from mfbvar._estimate.table import Table, tabulate
from mfbvar._plot import estimates as plots
from mfbvar._support import Floats, check_choice
from mfbvar._terminal import shown
from mfbvar._types import Names, Recessions
from mfbvar.exceptions import SpecificationError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

Operand: TypeAlias = "Estimate | pd.Series | pd.DataFrame | float"


class Estimate:
    """Posterior draws of a table: of each series, in each period or at each horizon.

    Select series with ``est["gdp"]`` or ``est[["gdp", "cpi"]]`` and rows with :meth:`between`.
    Arithmetic goes draw by draw, as in ``4 * est`` or ``scenario - baseline``. Another Estimate, a
    Series or a DataFrame is aligned by label, and the rows and series that both have are kept. A
    comparison gives ones and zeros, so ``(nowcast < 0).mean()`` is a probability; join such events
    with ``&``, ``|`` and ``~``. All of these give a new Estimate; the summaries give DataFrames. In
    a cell that is the same in all draws, such as an observed value, the mean and quantiles are
    exactly that value.

    Parameters
    ----------
    draws : ndarray or callable
        A (draw, row, column) array, or a function from a column's position to its (draw, row)
        array. Summaries ask for one column at a time.
    index, columns : Index or sequence
        Labels of the rows and columns.
    title : str, optional
        Heading of tables and plots.
    kind : str, default "series"
        The style of :meth:`plot`: "series", "forecast", "interpolation", "volatility", "cycle",
        "response", "share" or "table".
    observed : dict of Series, optional
        Data to plot with a column, on a PeriodIndex and in the units of the draws: the history
        of a forecast, or the published values of an interpolation.
    attrs : dict, optional
        Facts about the estimate. Each is printed under the table and is also an attribute.
    """

    __array_ufunc__ = None  # Makes np.float64(4) * est call __rmul__.
    __pandas_priority__ = 5000  # And so frame - est.
    _is_event = False

    def __init__(
        self,
        draws: Floats | ColumnSource,
        index: Iterable[Hashable],
        columns: Iterable[Hashable],
        *,
        title: str = "",
        kind: str = "series",
        observed: Mapping[Hashable, pd.Series] | None = None,
        attrs: Mapping[str, object] | None = None,
    ) -> None:
        check_choice("kind", kind, plots.KINDS)
        self.index, self.columns = _as_index(index), _as_index(columns)
        if self.index.empty or self.columns.empty or self.columns.has_duplicates:
            raise SpecificationError(
                "An estimate needs at least one row and one column, and each column once; "
                f"got {len(self.index)} rows and the columns {list(self.columns)}."
            )
        self.title, self.kind = title, kind
        self.observed = {k: v.copy() for k, v in (observed or {}).items() if k in self.columns}
        self.attrs = dict(attrs or {})
        self._array: Floats | None = None
        if callable(draws):
            self._source = draws
        else:
            array = _checked(draws, len(self.index), len(self.columns))
            self._array = array
            self._source = lambda position: array[:, :, position]

    @property
    def draws(self) -> Floats:
        """All draws, as a read-only (draw, row, column) array, which ``np.asarray(est)`` gives too.

        It can be large: select the series you need first, as in ``est["gdp"].draws``.
        """
        if self._array is None:
            first = self._column(0)
            array = np.empty((*first.shape, len(self.columns)))
            for position in shown(range(len(self.columns)), "Gathering draws"):
                array[:, :, position] = self._column(position) if position else first
            array.flags.writeable = False
            self._array = array
        return self._array

    def mean(self) -> pd.DataFrame:
        """Return the posterior mean of each cell."""
        return self._frame(self._summarise(PackedColumn.mean))

    def median(self) -> pd.DataFrame:
        """Return the posterior median of each cell."""
        return self.quantile(0.5)

    def std(self) -> pd.DataFrame:
        """Return the posterior standard deviation of each cell (with ``ddof=1``)."""
        return self._frame(self._summarise(PackedColumn.std))

    def quantile(self, q: float | Sequence[float] = 0.5) -> pd.DataFrame:
        """Return posterior quantiles of each cell.

        Parameters
        ----------
        q : float or sequence of float, default 0.5
            Levels from 0 to 1. A sequence adds an inner row level named "quantile", as pandas'
            ``groupby(...).quantile`` does; ``.unstack()`` moves it to the columns.
        """
        levels = check_levels(q)
        values = self._summarise(lambda column: column.quantiles(levels))
        if not pd.api.types.is_list_like(q):
            return self._frame(values[0])
        rows = pd.MultiIndex.from_product([self.index, levels], names=[self.index.name, "quantile"])
        return pd.DataFrame(values.swapaxes(0, 1).reshape(len(rows), -1), rows, self.columns.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return equal-tailed credible bands, in columns such as "lower gdp" and "upper gdp".

        Parameters
        ----------
        alpha : float, default 0.05
            The mass outside the band: 0.10 gives a 90% band.
        """
        levels = band_levels(alpha)
        bounds = self._summarise(lambda column: column.quantiles(levels))
        labels = [f"{side} {name}" for side in ("lower", "upper") for name in self.columns]
        return pd.DataFrame(np.hstack(list(bounds)), self.index.copy(), labels)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return "mean", "mean_se", "mean_ci_lower" and "mean_ci_upper", as statsmodels does.

        "mean_se" is the posterior standard deviation, not a Monte Carlo error. With several
        series, the four columns stand under an outer level named "series".

        Parameters
        ----------
        alpha : float, default 0.05
            The mass outside the band.
        """
        levels = band_levels(alpha)
        values = self._summarise(lambda x: np.vstack([x.mean(), x.std(), x.quantiles(levels)]))
        labels = pd.Index(["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"])
        if len(self.columns) > 1:
            labels = pd.MultiIndex.from_product([self.columns, labels], names=["series", None])
        by_row = values.transpose(1, 2, 0).reshape(len(self.index), -1)
        return pd.DataFrame(by_row, self.index.copy(), labels)

    def between(self, start: Hashable = None, end: Hashable = None) -> "Estimate":
        """Select the rows from `start` through `end`, both included.

        Parameters
        ----------
        start, end : label, optional
            Row labels, or dates of any precision: ``between("2008", "2009Q2")`` keeps January
            2008 to June 2009. None leaves that side open.
        """
        rows = rows_between(self.index, start, end)
        return self._selected(lambda j: self._column(j)[:, rows], index=self.index[rows])

    def plot(
        self,
        ax: "Axes | Iterable[Axes] | None" = None,
        *,
        alpha: float | Sequence[float] = (0.32, 0.10),
        recessions: Recessions | None = None,
        color: "ColorType | None" = None,
        legend: bool = True,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes | np.ndarray":
        """Plot the median and its bands, one panel for each series.

        An interpolation shows only its low-frequency series, unless others are selected alone.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            Where to draw, with one Axes for each series. By default, a new figure.
        alpha : float or sequence of float, default (0.32, 0.10)
            The mass outside each band; the default gives 68% and 90% bands.
        recessions : Series or list of (start, end), optional
            Periods to shade: a dated 0/1 indicator, or pairs of dates with both ends included.
        color : color, optional
            The colour of the median and the bands.
        legend : bool, default True
            Whether to add a legend.
        figsize : (float, float), optional
            Width and height of a new figure, in inches.

        Returns
        -------
        Axes or ndarray of Axes
            The Axes for one series; a flat array of them for several.
        """
        names = list(self.columns)
        if self.kind == "interpolation" and self.observed:
            names = [name for name in names if name in self.observed]
        fans = self._fans(names, alpha)
        return plots.plot_fans(fans, self.kind, self.title, ax, recessions, color, legend, figsize)

    def __getitem__(self, key: Names) -> "Estimate":
        several = pd.api.types.is_list_like(key) and not (isinstance(key, tuple) and key in self)
        keys: Any = key if several else [key]
        positions = [position_of(each, self.columns, "column") for each in keys]
        return self._selected(lambda j: self._column(positions[j]), columns=self.columns[positions])

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.columns)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.draws, dtype, copy=copy)

    def __add__(self, other: Operand) -> "Estimate":
        return self._combined(other, operator.add, "+")

    def __sub__(self, other: Operand) -> "Estimate":
        return self._combined(other, operator.sub, "-")

    def __rsub__(self, other: Operand) -> "Estimate":
        return -self + other

    def __mul__(self, other: Operand) -> "Estimate":
        return self._combined(other, operator.mul, "*")

    def __truediv__(self, other: Operand) -> "Estimate":
        if isinstance(other, numbers.Real) and other == 0:
            raise ZeroDivisionError("An estimate cannot be divided by zero.")
        return self._combined(other, operator.truediv, "/")

    def __rtruediv__(self, other: Operand) -> "Estimate":
        return self**-1 * other

    def __pow__(self, other: Operand) -> "Estimate":
        return self._combined(other, operator.pow, "**")

    def __neg__(self) -> "Estimate":
        return self * -1

    def __abs__(self) -> "Estimate":
        return self._combined(0, lambda x, _: abs(x), "abs")

    def __lt__(self, other: Operand) -> "Estimate":
        return self._event(other, operator.lt, "<")

    def __le__(self, other: Operand) -> "Estimate":
        return self._event(other, operator.le, "<=")

    def __gt__(self, other: Operand) -> "Estimate":
        return self._event(other, operator.gt, ">")

    def __ge__(self, other: Operand) -> "Estimate":
        return self._event(other, operator.ge, ">=")

    def __and__(self, other: "Estimate") -> "Estimate":
        return _as_event(self)._event(_as_event(other), np.logical_and, "&")

    def __or__(self, other: "Estimate") -> "Estimate":
        return _as_event(self)._event(_as_event(other), np.logical_or, "|")

    def __invert__(self) -> "Estimate":
        opposite = _as_event(self) < 0.5
        opposite.title = f"Not {self.title}"
        return opposite

    def __bool__(self) -> bool:
        if self._is_event:
            raise TypeError(
                "An event holds in some draws and not in others. Its .mean() is its probability. "
                "For a range, write (est > 0) & (est < 1)."
            )
        return True

    __radd__ = __add__
    __rmul__ = __mul__

    def __getattr__(self, name: str) -> Any:
        # Through __dict__, because unpickling looks up attributes before attrs exists.
        if name in self.__dict__.get("attrs", ()):
            return self.attrs[name]
        raise AttributeError(
            f"Estimate has no attribute {name!r}. For a DataFrame, call .median() or .mean()."
        )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.attrs]

    def __getstate__(self) -> dict[str, Any]:
        positions = range(len(self.columns))
        packed = [PackedColumn.pack(self._column(j)) for j in shown(positions, "Gathering draws")]
        return {**self.__dict__, "_source": PackedColumns(packed), "_array": None}

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _fans(self, names: list[Hashable], alpha: float | Sequence[float]) -> list[plots.Fan]:
        alphas = list(np.ravel(np.asarray(alpha, dtype=object)))
        levels = [0.5, *(level for mass in alphas for level in band_levels(mass))]
        values = self[names]._summarise(lambda column: column.quantiles(levels))
        fans = []
        for name, (median, *bounds) in zip(names, np.moveaxis(values, 2, 0), strict=True):
            bands = dict(zip(alphas, zip(bounds[::2], bounds[1::2], strict=True), strict=True))
            fans.append(plots.Fan(name, self.index, median, bands, self.observed.get(name)))
        return fans

    def _table(self) -> Table:
        return tabulate(self._column, self.index, self.columns, self.title, self.attrs)

    def _column(self, position: int) -> Floats:
        return _checked(self._source(position), len(self.index))

    def _summarise(self, statistic: Callable[[PackedColumn], Floats]) -> Floats:
        """Stack a statistic of each column along a new last axis."""
        values = []
        with np.errstate(invalid="ignore"):
            for position in shown(range(len(self.columns)), "Summarising"):
                values.append(statistic(PackedColumn.pack(self._column(position))))
        return np.stack(values, axis=-1)

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self.index.copy(), self.columns.copy())

    def _derive(self, source: ColumnSource, **changes: Any) -> "Estimate":
        kept = ("index", "columns", "title", "kind", "observed", "attrs")
        return Estimate(source, **({name: getattr(self, name) for name in kept} | changes))

    def _selected(self, source: ColumnSource, **labels: pd.Index) -> "Estimate":
        part = self._derive(source, **labels)
        part._is_event = self._is_event
        return part

    def _combined(
        self, other: Any, operation: Callable[[Any, Any], Any], symbol: str
    ) -> "Estimate":
        if isinstance(other, numbers.Real):
            number = float(other)
            return self._derive(
                lambda j: map_cells(lambda x: operation(x, number), self._column(j)),
                observed={name: operation(data, number) for name, data in self.observed.items()},
            )
        if not isinstance(other, Estimate | pd.Series | pd.DataFrame):
            raise TypeError(
                "An Estimate combines with a number, another Estimate, a Series or a DataFrame, "
                f"not with {type(other).__name__}. For anything else, compute with its .draws."
            )
        if not isinstance(other, Estimate):
            frame = other if other.ndim == 2 else pd.DataFrame(dict.fromkeys(self.columns, other))
            other = Estimate(frame.to_numpy(float)[None], frame.index, frame.columns, title="data")
        elif len(counts := dict.fromkeys(len(x._column(0)) for x in (self, other))) > 1:
            raise SpecificationError(
                f"The two estimates have {' and '.join(f'{x:,}' for x in counts)} draws, so they "
                "cannot be combined draw by draw. Take both from one fit, or combine their .mean()."
            )
        rows = shared_rows(self.index, other.index)
        columns = shared_columns(self.columns, other.columns, symbol)

        def source(j: int) -> Floats:
            ours, theirs = self._column(columns.ours[j]), other._column(columns.theirs[j])
            with np.errstate(all="ignore"):
                return operation(ours[:, rows.ours], theirs[:, rows.theirs])

        labels = {} if columns.labels.equals(self.columns) else {"columns": columns.labels}
        titles = dict.fromkeys(x.title for x in (self, other) if x.title)
        title, kind = f" {symbol} ".join(titles), "series" if self.kind == "share" else self.kind
        return self._derive(
            source, index=rows.labels, title=title, kind=kind, observed={}, attrs={}, **labels
        )

    def _event(self, other: Any, test: Callable[[Any, Any], Any], symbol: str) -> "Estimate":
        def holds(x: Any, y: Any) -> Floats:
            return np.where(np.isnan(x) | np.isnan(y), np.nan, test(x, y))

        found = self._derive(self._column, observed={})._combined(other, holds, symbol)
        title = (
            f"{self.title} {symbol} {other:g}" if isinstance(other, numbers.Real) else found.title
        )
        event = found._derive(found._column, columns=found.columns, title=title.strip())
        event._is_event = True
        return event


def _as_event(estimate: Any) -> Estimate:
    if not (isinstance(estimate, Estimate) and estimate._is_event):
        raise TypeError("&, | and ~ join comparisons, in brackets, as in (est > 0) & (est < 1).")
    return estimate


def _as_index(labels: Iterable[Hashable]) -> pd.Index:
    if isinstance(labels, pd.Index):
        return labels.to_flat_index().copy()
    return pd.Index(list(labels), tupleize_cols=False)


def _checked(draws: Floats, *shape: int) -> Floats:
    """Return a read-only view of at least one draw of the given shape."""
    view = np.asarray(draws, dtype=float).view()
    if view.shape[1:] != shape or not len(view):
        raise SpecificationError(
            f"The labels call for one or more draws of shape {shape}; got an array {view.shape}."
        )
    view.flags.writeable = False
    return view
