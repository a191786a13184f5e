"""What a fit returns, and what its methods return."""

from mfbvar.results._contributions import Contributions
from mfbvar.results._estimate import Estimate
from mfbvar.results._marginal_likelihood import MarginalLikelihood
from mfbvar.results._news_report import News
from mfbvar.results._results import MFBVARResults, load
from mfbvar.results._structural_results import StructuralResults

__all__ = [
    "Contributions",
    "Estimate",
    "MFBVARResults",
    "MarginalLikelihood",
    "News",
    "StructuralResults",
    "load",
]
