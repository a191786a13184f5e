"""Select, group and average the rows of a backtest's forecasts."""

import html
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from mfbvar._support import check_choice

_GROUPS = ("target", "horizon", "month", "origin", "period", "vintage")
_NUMBER = "{:.3g}".format


def row_scores(rows: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """Each forecast's term in each score. That of ``rmse`` is the squared error."""
    lower, upper = rows[f"{prefix}lower"], rows[f"{prefix}upper"]
    inside = rows["actual"].between(lower, upper).astype(float)
    return pd.DataFrame(
        {
            "rmse": (rows[f"{prefix}mean"] - rows["actual"]) ** 2,
            "crps": rows[f"{prefix}crps"],
            "log_score": rows[f"{prefix}log_score"],
            "coverage": inside.where(lower.notna()),
        }
    )


def group_keys(rows: pd.DataFrame, by: str | Iterable[str]) -> list[pd.Series]:
    """The columns to group by. The target always leads, since units differ."""
    groups = list(by) if pd.api.types.is_list_like(by) else [by]
    for group in groups:
        check_choice("by", group, [each for each in _GROUPS if each in rows])
    return [rows[group] for group in dict.fromkeys(["target", *groups])]


def average(scores: pd.DataFrame, keys: list[pd.Series]) -> pd.DataFrame:
    """Each group's size and scores, from what `row_scores` gives."""
    grouped = scores.groupby(keys, sort=False)
    # An average over fewer forecasts than its neighbours would not be comparable with them.
    table = grouped.mean().where(grouped.count().eq(grouped.size(), axis=0))
    table["rmse"] **= 0.5
    table.insert(0, "n", grouped.size())
    return table


def in_order(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Sort a table's groups, but leave the targets in the order in which `rows` has them."""
    targets, labels = rows["target"].unique().tolist(), table.index.to_frame().to_numpy()
    order = [(targets.index(target), *rest) for target, *rest in labels]
    return table.iloc[sorted(range(len(order)), key=order.__getitem__)]


def select(rows: pd.DataFrame, target: Hashable, horizon: int | None) -> tuple[pd.DataFrame, str]:
    """The rows of one target and horizon, by default the first and the nearest, and their title."""
    targets = rows["target"].unique().tolist()
    target = targets[0] if target is None else target
    check_choice("target", target, targets)
    rows = rows[[name == target for name in rows["target"]]]
    horizons = sorted(rows["horizon"].unique().tolist(), key=lambda each: (abs(each), -each))
    horizon = horizons[0] if horizon is None else np.asarray(horizon).tolist()
    check_choice("horizon", horizon, horizons)
    return rows[rows["horizon"] == horizon], f"{target}, horizon {horizon}"


def describe(rows: pd.DataFrame, alpha: float) -> str:
    """Word the origins that were scored, and the bands, for a table's title."""
    count = len(rows.filter(["origin", "vintage"]).drop_duplicates())
    return (
        f"over {count} origin{'s' * (count > 1)}, {rows['origin'].min()} to "
        f"{rows['origin'].max()}, with {100 * (1 - alpha):g}% bands"
    )


class ScoreTable(ABC):
    """Shows its scores under a title, in a terminal or in a notebook."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _title(self) -> str: ...

    @property
    def table(self) -> pd.DataFrame:
        """The scores, as :meth:`summary` gives them by default."""
        return self.summary()

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table.to_string(float_format=_NUMBER)}"

    def _repr_html_(self) -> str:
        title = html.escape(self._title(), quote=False)
        return f"<p>{title}</p>{self.table.to_html(float_format=_NUMBER)}"
