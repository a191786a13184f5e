"""A numerical failure, and the series behind it."""

from collections.abc import Hashable, Sequence

from mfbvar.exceptions import NumericalError


class Breakdown(ArithmeticError):
    """A factorisation failed. `series` holds the positions of the likely culprits."""

    def __init__(self, *series: int) -> None:
        super().__init__(*series)
        self.series = series

    def explained(self, names: Sequence[Hashable], message: str) -> NumericalError:
        """Give the user's error, with the culprits in place of "{columns}" or of "{of}"."""
        listed = ", ".join(repr(names[series]) for series in dict.fromkeys(self.series))
        return NumericalError(message.format(columns=listed, of=listed and f" of {listed}"))
