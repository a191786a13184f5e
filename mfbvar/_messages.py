"""Messages whose mentions of arguments are fields, so that each interface can use its own terms."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Argument:
    """``name=``, ``name=value`` or ``name={column: value}``. `spelling` formats the value."""

    name: str
    value: object = None
    column: Hashable = None
    spelling: str = '"{}"'

    def __str__(self) -> str:
        value = "" if self.value is None else self.spelling.format(self.value)
        return f"{self.name}=" + (value if self.column is None else f"{{{self.column!r}: {value}}}")


class Name(Argument):
    """An argument's bare name."""

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Advice:
    """Words that suit only a user who holds the results in Python."""

    topic: str
    text: str

    def __str__(self) -> str:
        return self.text


Field = Argument | Advice


class Message(str):
    """The text as a Python user reads it, which remembers its pieces."""

    pieces: tuple[str | Field, ...]

    def __new__(cls, *pieces: str | Field) -> Self:
        message = super().__new__(cls, "".join(map(str, pieces)))
        message.pieces = tuple(x for piece in pieces for x in getattr(piece, "pieces", [piece]))
        return message

    @classmethod
    def of(cls, raised: object) -> Self:
        """Give the message of an error or a warning."""
        text = next(iter(getattr(raised, "args", ())), None)
        return cls(text if isinstance(text, Message) else str(raised))

    def reworded(self, spell: Callable[[Field], object]) -> str:
        """Give the text with each field spelled another way."""
        return "".join(x if isinstance(x, str) else str(spell(x)) for x in self.pieces)


class Refusal(ValueError):
    """An error that takes the pieces of its `Message`, if any of them is a field."""

    def __init__(self, *pieces: Any) -> None:
        has_fields = any(isinstance(piece, Field | Message) for piece in pieces)
        super().__init__(*([Message(*pieces)] if has_fields else pieces))
