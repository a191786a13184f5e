"""Series that are worked out from columns. A formula is parsed, and is never run as code."""

import ast
import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._support import suggest
from mfbvar.exceptions import DataError, SpecificationError

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_LONGEST = 500  # characters
_GRAMMAR = "Use columns, numbers, + - * /, lag(x) and diff(x). Put an awkward name in 'quotes'."


@dataclass(frozen=True)
class Formula:
    """`columns` are those that it uses."""

    tree: ast.expr
    columns: tuple[str, ...]

    @classmethod
    def read(cls, text: str, known: Collection[str]) -> "Formula":
        """Take a column's own name as it is, whatever signs it holds."""
        if text in known:
            return cls(ast.Constant(text), (text,))
        try:
            tree = ast.parse(text.strip() * (len(text) <= _LONGEST), mode="eval").body
        except (SyntaxError, ValueError):
            raise SpecificationError(
                f"{text!r} is neither a column nor a formula. {suggest(text, known)}"
            ) from None
        for name in (columns := _columns(tree)):
            if name not in known:
                raise SpecificationError(f"No file has a column {name!r}. {suggest(name, known)}")
        if not columns:
            raise SpecificationError(f"{text!r} uses no column. {_GRAMMAR}")
        return cls(tree, tuple(dict.fromkeys(columns)))

    def values(self, data: Mapping[str, pd.Series]) -> pd.Series:
        """Give the periods in which all that it needs is known."""
        if len({data[name].index.freqstr for name in self.columns}) > 1:
            listed = ", ".join(f"{x!r} is {data[x].index.freqstr}" for x in self.columns)
            raise DataError(f"A formula needs columns of one frequency, but {listed}.")
        values = _evaluate(self.tree, data).dropna()
        for period in values.index[np.isinf(values)]:
            raise DataError(f"It divides by zero in {period}. Correct the data or the formula.")
        return values


def _columns(node: ast.expr) -> list[str]:
    """List the names, and refuse anything that `_evaluate` does not know."""
    match node:
        case ast.Name(name) | ast.Constant(str(name)):
            return [name]
        case ast.Constant(number) if type(number) in (int, float):
            return []
        case ast.UnaryOp(ast.USub(), inner):
            return _columns(inner)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _columns(left) + _columns(right)
        case ast.Call(ast.Name("lag" | "diff"), [inner], []) if names := _columns(inner):
            return names
    raise SpecificationError(f"A formula cannot hold {ast.unparse(node)!r}. {_GRAMMAR}")


def _evaluate(node: Any, data: Mapping[str, pd.Series]) -> Any:
    match node:
        case ast.Name(name) | ast.Constant(str(name)):
            return data[name]
        case ast.Constant(int(number) | float(number)):
            return np.float64(number)
        case ast.UnaryOp(_, inner):
            return -_evaluate(inner, data)
        case ast.BinOp(left, sign, right):
            with np.errstate(all="ignore"):
                return _OPERATORS[type(sign)](_evaluate(left, data), _evaluate(right, data))
    values = _evaluate(node.args[0], data).dropna()
    # Days have gaps by nature, so there the value before is the last that there is.
    before = values.shift() if values.index.freqstr == "D" else values.set_axis(values.index + 1)
    return before if node.func.id == "lag" else values - before
