"""What a fit returns, and what its methods return."""

from mfbvar._estimate.contributions import Contributions
from mfbvar._estimate.estimate import Estimate
from mfbvar._evidence.marginal_likelihood import MarginalLikelihood
from mfbvar._news.report import News
from mfbvar._track.tracker import Tracker
from mfbvar.results._results import MFBVARResults, load
from mfbvar.results._structural_results import StructuralResults

__all__ = [
    "Contributions",
    "Estimate",
    "MFBVARResults",
    "MarginalLikelihood",
    "News",
    "StructuralResults",
    "Tracker",
    "load",
]
