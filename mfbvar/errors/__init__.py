"""The choices for ``MFBVAR(errors=...)``, and their base class."""

from mfbvar.components import ErrorLaw
from mfbvar.errors._normal import Normal
from mfbvar.errors._outliers import Outliers
from mfbvar.errors._student_t import StudentT

__all__ = ["ErrorLaw", "Normal", "Outliers", "StudentT"]
