"""Is each option given in the units in which the model takes it?"""

from collections.abc import Iterator

from mfbvar._data.transforms import UNCHANGED
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification

# A measurement error is part of the series' autoregressive residual, so it cannot be much larger.
_MOST_RESIDUALS = 3.0


def oversized_errors(model: Specification) -> Iterator[Finding]:
    """A transformed series' measurement error is that of its modelled values, not of its levels."""
    each = zip(model.panel.series, model.measurement[0], model.scaling.published_scale, strict=True)
    for spec, sd, residual in each:
        largest = _MOST_RESIDUALS * residual
        if spec.source is None or spec.source.form == UNCHANGED or sd <= largest:
            continue
        form, level, period = spec.source.form, spec.given.iloc[-1], spec.given.index[-1]
        remedy = f"Give less than {residual:.2g}."
        if form.base != "level" and level:
            readings = {
                f"{sd:g} in its level of {level:.6g} in {period}": form.factor * sd / abs(level),
                f"{sd:g}%": form.factor * sd / 100,
            }
            fitting = [(size, text) for text, size in readings.items() if size <= largest]
            if fitting:
                size, text = max(fitting)
                remedy = f"For an error of {text}, give Soft(sd={{{spec.name!r}: {size:.2g}}})."
        message = (
            f"Soft's sd of {sd:g} for {spec.name!r} is {sd / residual:.0f} times its usual "
            "surprise, so its published values count for next to nothing. The sd is in the "
            f"modelled units, after the transformation {spec.source.transform!r}. {remedy}"
        )
        yield Finding(spec.name, message)
