"""The base class of the means."""

from mfbvar.components._part import P
from mfbvar.components._term import Term


class Mean(Term[P], abstract=True):
    """The law of a path that is taken from the data before they follow the VAR.

    The VAR keeps its intercept, so the path is a departure from the VAR's own long-run mean. It
    starts at zero. Write an `update` that draws it, from ``state.system()`` and
    ``state.effect_of_mean``, and passes it to ``state.set_mean``; and `future`. `draw_prior` must
    set the path too.

    Beside other means, ``state.mean`` and ``state.set_mean`` concern this one's path alone.

    Attributes
    ----------
    varies : "separately" or "never"
        "never" says that the path stays at zero.
    replaces_intercept : bool
        Whether the path is flat and takes the intercept's place, as `SteadyState`'s does.

    Notes
    -----
    ``params``, responses and the Beveridge-Nelson cycle concern the data less the path.

    A model takes at most one mean of each class, and at most one that replaces the intercept. The
    data checks draw from `draw_prior` to learn the path's shapes, unless it has `hidden_paths`.
    Values that those shapes explain are not screened.
    """

    slot = "mean"
    _draws_what = "mean"
